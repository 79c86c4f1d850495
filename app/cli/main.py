"""The `tailscore` command. Each subcommand is imported only when it runs, so that help answers at once."""

import io
import os
import sys
from typing import Any

import click

from .. import __version__
from ..errors import FitError, TailscoreError
from .imports import import_quickly

_COMMANDS = {
    "demo": ("demo", "Serve a simulated fleet from a scratch database."),
    "serve": ("serve", "Migrate the database, then serve the API and the console."),
    "score": ("score", "Score files, with no server."),
    "fit": ("fit", "Fit a model on a portfolio of trips, with no server."),
    "evaluate": ("evaluate", "Measure how well the index tells risky trips from normal ones."),
    "calibrate": ("calibrate", "Tie relativity to claims, and write a rating plan."),
    "backtest": ("backtest", "Measure whether each driver's earlier trips predict the later ones."),
    "import": ("importing", "Upload a portfolio of trips through the API."),
    "models": ("models", "Register, fit, compare and activate a server's models."),
    "plans": ("plans", "Register and list a server's rating plans."),
    "ratings": ("ratings", "Rate every driver for a period, and read or revise the result."),
    "signals": ("signals", "Make digests of stored signals, or delete the old signals."),
    "keys": ("keys", "Create, list and revoke API keys."),
    "migrate": ("migrate", "Bring the database up to this release."),
    "worker": ("worker", "Run jobs and deliver webhooks."),
    "verify": ("verify", "Check every driver's state against the trip ledger."),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_quickly(f"cli.{_COMMANDS[cmd_name][0]}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        # Work is spread by process and by request. BLAS threads would only take memory.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except TailscoreError as error:
            from .output import printable

            detail = error.detail
            if isinstance(error, FitError):  # It quotes why files were skipped.
                from .options import with_flags

                detail = with_flags(detail)
            raise click.ClickException(printable(detail, keep="\n")) from None


@click.group(
    "tailscore",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__)
def main() -> None:
    """Trip and driver risk scores for usage-based motor insurance."""
