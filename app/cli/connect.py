"""Open the configured database for a command."""

import click

from ..services.context import Context
from ..services.startup import require_prepared
from ..settings import Settings
from ..store.database import StorageError


def connect(*, creating: bool = False) -> Context:
    """Unless `creating`, the database must exist and be migrated."""
    context = Context(Settings.from_environment())
    database = context.database
    click.get_current_context().call_on_close(database.close)
    if creating or database.exists:
        try:
            with database.read():
                pass
        except StorageError as error:
            cause = str(getattr(error.__cause__, "orig", error)).strip().splitlines()[0]
            raise StorageError(
                f"Cannot open the database {database.address}: {cause}\nStart it, or check TAILSCORE_DATABASE_URL."
            ) from None
    if not creating:
        require_prepared(context)
    return context
