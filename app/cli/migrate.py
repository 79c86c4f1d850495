"""`tailscore migrate`."""

import click

from ..services.startup import prepare_database
from .connect import connect
from .output import say


@click.command("migrate")
def command() -> None:
    """Bring the database up to this release, and register the shipped models. `serve` does so too."""
    context = connect(creating=True)
    prepare_database(context)
    say(f"{context.database.address} is up to date.")
