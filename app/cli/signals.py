"""`tailscore signals`: look after a running server's stored signals."""

import click

from .client import Client, connected_command
from .models import follow_job

_wait = click.option("--wait/--no-wait", default=True, help="Follow the job to its end. [default: wait]")


@click.group("signals")
def command() -> None:
    """Make digests of stored signals, or delete the signals whose time is up."""


@connected_command(command, "digest")
@_wait
def digest(client: Client, wait: bool) -> None:
    """Give stored trips the digests that they lack, and check older ones for duplicates.

    Run it once after an upgrade from 0.1.0. It deletes nothing.
    """
    follow_job(client, client.post("/v1/signals/digest"), wait)


@connected_command(command, "expire")
@click.option(
    "--older-than-days",
    type=click.FloatRange(0),
    help="Since the trip was received. [default: the server's TAILSCORE_SIGNAL_RETENTION_DAYS]",
)
@_wait
def expire(client: Client, older_than_days: float | None, wait: bool) -> None:
    """Delete old trips' raw signals and positions, for good. The trips still count."""
    job = client.send("POST", "/v1/signals/expire", query={"older_than_days": older_than_days}).json()
    follow_job(client, job, wait)
