"""One module a resource."""

from . import book, drivers, models, operations, pages, scoring, trips, uploads

# In the order in which the API reference shows them.
ROUTERS = [module.router for module in (scoring, uploads, trips, drivers, book, models, operations, pages)]
