"""Open the configured database for a command."""

import click

from ..services.context import Context
from ..services.startup import require_prepared
from ..settings import Settings
from ..store import suitability
from .output import warn


def connect(*, creating: bool = False) -> Context:
    """Unless `creating`, the database must exist and be migrated."""
    context = Context(Settings.from_environment())
    database = context.database
    click.get_current_context().call_on_close(database.close)
    if (creating or database.exists) and (warning := suitability.check(database)):
        warn(f"Warning: {warning}")
    if not creating:
        require_prepared(context)
    return context
