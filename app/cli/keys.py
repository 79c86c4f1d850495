"""`tailscore keys`. These work on the database itself, so a lost admin key can be replaced."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import get_args

import click

from ..errors import TailscoreError
from ..services.access import keys
from ..services.access.scopes import Scope
from ..services.context import Context
from ..services.startup import prepare_database
from ..settings import Settings
from ..store.database import Database
from .connect import connect
from .output import printable, say, table, warn


@click.group("keys")
def command() -> None:
    """Create, list and revoke API keys, in the database of TAILSCORE_DATABASE_URL."""


@command.command("create")
@click.option("--name", default="unnamed", help="Who or what will use it.")
@click.option(
    "--scope",
    "scopes",
    multiple=True,
    required=True,
    type=click.Choice(get_args(Scope)),
    help="ingest: send trips. scores: read figures. read: signals, positions and exports too. correct: exclude and "
    "relabel trips. metrics: /metrics. admin: everything. Repeat for more than one.",
)
@click.option("--expires-in-days", type=click.IntRange(1, 36_500), help="[default: it never expires]")
@click.option(
    "--expires-at", type=click.DateTime(["%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ"]), help="Or a date or time, in UTC."
)
def create(
    name: str, scopes: tuple[Scope, ...], expires_in_days: int | None, expires_at: datetime | None
) -> None:
    """Make a key and print it. It cannot be shown again."""
    if expires_in_days and expires_at:
        raise click.UsageError("Give --expires-in-days or --expires-at, not both.")
    if expires_in_days:
        expires_at = datetime.now(UTC) + timedelta(days=expires_in_days)
    context = _connect_for_new_key()
    prepare_database(context)
    key = keys.create_key(context, printable(name), scopes, expires_at and expires_at.replace(tzinfo=UTC))
    warn(f"Created {key.id} in {context.database.address}. Keep the key now: only its hash is stored.")
    say(key.secret)


@command.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    rows = (
        (key.id, key.name, key.scopes, _day(key.created_at), _day(key.expires_at), _day(key.revoked_at))
        for key in keys.list_keys(connect())
    )
    table(("Id", "Name", "Scopes", "Created", "Expires", "Revoked"), rows)


@command.command("revoke")
@click.argument("key_id")
def revoke(key_id: str) -> None:
    """Revoke a key by its id. Every replica refuses it from its next request."""
    context = connect()
    keys.revoke_key(context, printable(key_id))
    say(f"{key_id} is revoked.")


def _connect_for_new_key() -> Context:
    """A key in a database that no service uses only causes confusion, so a missing file is never passed over."""
    settings = Settings.from_environment()
    database = Database(settings)
    if not database.exists:
        # A relative path that leads nowhere most likely means that the command runs in the wrong folder.
        if not Path(settings.database_url.partition(":///")[2]).expanduser().is_absolute():
            raise TailscoreError(
                f"There is no database at {database.address}. Run this in the service's folder, or set "
                "TAILSCORE_DATABASE_URL. To start a new database here, run `tailscore migrate` first."
            )
        warn(f"There was no database at {database.address}, so a new one is made.")
    return connect(creating=True)


def _day(moment: datetime | None) -> str | None:
    return f"{moment:%Y-%m-%d}" if moment else None
