"""`tailscore serve`."""

import click

from ..services.startup import prepare_database
from .connect import connect
from .output import say, warn
from .processes import listen, run_server

_SOUND_KEY_LENGTH = 24

host_option = click.option(
    "--host", default="127.0.0.1", show_default=True, help="0.0.0.0 listens on every interface."
)
port_option = click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 takes a free one."
)


@click.command("serve")
@host_option
@port_option
@click.option(
    "--workers",
    type=click.IntRange(1),
    default=1,
    show_default=True,
    help="HTTP processes; one a core suits.",
)
@click.option(
    "--jobs/--no-jobs", default=True, help="Also run a worker, for jobs and webhooks. [default: jobs]"
)
def command(host: str, port: int, workers: int, jobs: bool) -> None:
    """Migrate the database, then serve the API and the console. Settings are TAILSCORE_* variables."""
    listener, address = listen(host, port)
    with listener:
        context = connect(creating=True)
        if secret := prepare_database(context, with_key=True):
            say("This is the first admin key. It is shown only now:")
            say(f"  export TAILSCORE_API_KEY={secret}")
        if (given := context.settings.bootstrap_key) and len(given) < _SOUND_KEY_LENGTH:
            warn("Warning: TAILSCORE_BOOTSTRAP_KEY is short enough to guess. Use `openssl rand -hex 32`.")
        context.database.close()
        say(f"Serving {context.database.address} at {address} (API reference: {address}/docs)")
        run_server(listener, context.settings, workers, jobs)
