"""`tailscore verify`."""

from collections.abc import Iterator

import click

from ..services.trips.repair import repair
from ..services.trips.verification import Verdict, verify
from ..wording import count
from .connect import connect
from .output import progress_bar, say


@click.command("verify")
@click.option("--signals", is_flag=True, help="Also score every stored signal again. As slow as a rescore.")
@click.option(
    "--repair",
    "repairing",
    is_flag=True,
    help="Set the states and totals that differ to what the ledger gives, then check again.",
)
def command(signals: bool, repairing: bool) -> None:
    """Recompute every driver's state from the trip ledger. The exit status is 1 on any difference.

    It is safe while the service runs, and changes nothing without --repair. A score made by earlier cleaning
    rules is reported as outdated, which is no difference.
    """
    context = connect()

    def check() -> Verdict:
        with progress_bar() as progress:
            verdict = verify(context, with_signals=signals, progress=progress)
        return verdict

    verdict = check()
    if repairing and verdict.differences:
        repair(context, verdict.repairable.values())
        found, verdict = verdict, check()
        remaining = set(verdict.differences)
        for difference in found.differences:
            if difference not in remaining:
                say(f"Repaired: {difference}")
    for line in (*verdict.differences, *_notes(verdict, signals)):
        say(line)
    differences = count(len(verdict.differences), "difference") if verdict.differences else "no differences"
    say(f"Checked {count(verdict.drivers, 'driver')} and {count(verdict.trips, 'trip')}: {differences}.")
    raise SystemExit(1 if verdict.differences else 0)


def _notes(verdict: Verdict, with_signals: bool) -> Iterator[str]:
    if verdict.repairable:
        yield "`tailscore verify --repair` sets the drivers' states to what the ledger gives."
    for version, outdated in verdict.outdated.items():
        moved = f" Today's give other counts for {verdict.would_change[version]:,}." if with_signals else ""
        yield (
            f"Outdated, not corrupt: earlier cleaning rules made {count(outdated, 'score')} under {version}.{moved} "
            f"`tailscore models rescore {version}` updates those whose signal is held."
        )
    if verdict.unexamined:
        yield (
            f"Not yet checked for duplicates: {count(verdict.unexamined, 'trip')} from before the upgrade. "
            "`tailscore signals digest` does that."
        )
    if verdict.signals_deleted and with_signals:
        yield f"Not scored again, as the signal was deleted: {count(verdict.signals_deleted, 'trip')}."
