"""The schema, a module a subject. Every change here needs a migration in alembic/versions."""

# Importing a module adds its tables to the metadata.
from . import access, changes, jobs, ledger, models, pricing  # noqa: F401
from .base import metadata

__all__ = ["metadata"]
