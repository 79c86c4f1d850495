"""One module a resource."""

from . import (
    book,
    changes,
    drivers,
    models,
    operations,
    pages,
    plans,
    ratings,
    retention,
    scoring,
    trips,
    uploads,
)

# In the order in which the API reference shows them.
ROUTERS = [
    module.router
    for module in (
        scoring,
        uploads,
        trips,
        retention,
        drivers,
        book,
        models,
        plans,
        ratings,
        changes,
        operations,
        pages,
    )
]
