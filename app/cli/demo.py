"""`tailscore demo`."""

import os
from pathlib import Path

import click

from ..scratch import scratch_folder
from ..services.access.keys import authorise, create_key
from ..services.demo_fleet import add_demo_fleet
from ..services.startup import prepare_database
from .connect import connect
from .output import progress_bar, say
from .processes import listen, run_server
from .serve import host_option, port_option


@click.command("demo")
@host_option
@port_option
def command(host: str, port: int) -> None:
    """Serve a simulated fleet from a scratch database, which is deleted at the end."""
    listener, address = listen(host, port)
    with listener, scratch_folder("tailscore-demo-") as folder:
        os.environ["TAILSCORE_DATABASE_URL"] = f"sqlite:///{Path(folder, 'demo.db')}"
        os.environ.setdefault("TAILSCORE_LOG_LEVEL", "warning")
        context = connect(creating=True)
        prepare_database(context, with_key=context.settings.bootstrap_key is not None)
        secret = create_key(context, "demo", ["admin"])[1]
        with progress_bar() as progress:
            add_demo_fleet(context, authorise(context, secret, "admin"), progress)
        context.database.close()
        say(f"The simulated fleet is ready. Open {address} and sign in with this key. Ctrl-C ends the demo.")
        say(f"  export TAILSCORE_API_KEY={secret}")
        run_server(listener, context.settings, workers=1, with_jobs=True)
