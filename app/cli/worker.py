"""`tailscore worker`."""

import os
import signal
import threading

import click

from ..jobs.worker import run_worker
from ..logs import configure_logging
from ..orphans import follow_parent
from ..services.startup import prepare_database
from .connect import connect

_GRACE_S = 5


@click.command("worker")
def command() -> None:
    """Run jobs, send webhooks and delete what has expired.

    Workers on the same Postgres database share each job's chunks.
    """
    follow_parent()
    context, stop = connect(creating=True), threading.Event()
    configure_logging(context.settings.log_level)
    prepare_database(context)

    def on_signal(number: int, frame: object) -> None:
        stop.set()
        # Unfinished steps are safe to abandon, so an absent database need not hold up the exit.
        threading.Timer(_GRACE_S, os._exit, [0]).start()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    run_worker(context, stop)
    context.database.close()
    os._exit(0)
