"""`tailscore verify`."""

import click

from ..services.trips.verification import verify
from .connect import connect
from .output import progress_bar, say


@click.command("verify")
@click.option("--signals", is_flag=True, help="Also score every stored signal again. As slow as a rescore.")
def command(signals: bool) -> None:
    """Recompute every driver's state from the trip ledger. The exit status is 1 on any difference.

    It changes nothing, and is safe while the service runs.
    """
    context = connect()
    with progress_bar() as progress:
        verdict = verify(context, with_signals=signals, progress=progress)
    for difference in verdict.differences:
        say(difference)
    say(
        f"Checked {verdict.drivers} driver(s) and {verdict.trips} trip(s): "
        f"{len(verdict.differences) or 'no'} difference(s)."
    )
    raise SystemExit(1 if verdict.differences else 0)
