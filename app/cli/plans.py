"""`tailscore plans`: manage the rating plans of a running server."""

import json
from pathlib import Path
from urllib.parse import quote

import click

from ..files import write_atomically
from ..pricing.plan import load_plan
from .client import Client, connected_command
from .output import say, table


@click.group("plans")
def command() -> None:
    """Register and list a server's rating plans."""


@connected_command(command, "register")
@click.argument("file", type=click.Path(path_type=Path))
def register(client: Client, file: Path) -> None:
    """Register a plan that `tailscore calibrate` wrote, or one written by hand."""
    plan = client.post("/v1/plans", load_plan(file).to_json().encode())
    say(f"Plan {plan['version']} is registered, for model {plan['model_version']}.")


@connected_command(command, "list")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def list_plans(client: Client, as_json: bool) -> None:
    """List the registered plans."""
    page = client.get("/v1/plans", {"limit": 1000})
    if as_json:
        return click.echo(json.dumps(page))
    rows = (
        (
            plan["version"],
            plan["model_version"],
            len(plan["bands"]),
            f"{plan['bands'][0]['factor']:g} to {plan['bands'][-1]['factor']:g}",
            plan["sha256"][:12],
        )
        for plan in page["items"]
    )
    table(("Version", "Model", "Bands", "Factors", "sha256"), rows)


@connected_command(command, "download")
@click.argument("version")
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), help="The file to write."
)
def download(client: Client, version: str, out: Path) -> None:
    """Save a plan's file."""
    write_atomically(out, client.send("GET", f"/v1/plans/{quote(version, safe='')}/artifact").content)
    say(f"Wrote {out}.")
