"""`tailscore keys`. These work on the database itself, so a lost admin key can be replaced."""

from typing import get_args

import click

from ..services.access import keys
from ..services.startup import prepare_database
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
    type=click.Choice(get_args(keys.Scope)),
    help="Repeat for more than one.",
)
def create(name: str, scopes: tuple[keys.Scope, ...]) -> None:
    """Make a key and print it. It cannot be shown again."""
    context = connect(creating=True)
    prepare_database(context)
    key_id, secret = keys.create_key(context, printable(name), scopes)
    warn(f"Created {key_id} in {context.database.address}. Keep the key now: only its hash is stored.")
    say(secret)


@command.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    context = connect()
    rows = (
        (
            key.id,
            key.name,
            " ".join(key.scopes),
            f"{key.created_at:%Y-%m-%d}",
            key.revoked_at and f"{key.revoked_at:%Y-%m-%d}",
        )
        for key in keys.list_keys(context)
    )
    table(("Id", "Name", "Scopes", "Created", "Revoked"), rows)


@command.command("revoke")
@click.argument("key_id")
def revoke(key_id: str) -> None:
    """Revoke a key by its id. Every replica refuses it from its next request."""
    context = connect()
    keys.revoke_key(context, printable(key_id))
    say(f"{key_id} is revoked.")
