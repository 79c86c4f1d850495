"""`tailscore models`: the model routes of a running server."""

import json
import time
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from ..errors import TailscoreError
from ..files import write_atomically
from ..risk.artifact import load_model
from .client import Client, server_options
from .fit import OUTPUT, fit_options, fit_settings
from .output import progress_bar, say, table, warn

_Action = Callable[..., None]
_json = click.option("--json", "as_json", is_flag=True, help="Print the API's answer.")
_wait = click.option("--wait/--no-wait", default=True, help="Follow the job to its end. [default: wait]")
_from = click.option(
    "--from", "start", metavar="TIME", help="Trips from this time, such as 2025-01-01T00:00:00Z."
)
_to = click.option("--to", "end", metavar="TIME", help="Trips before this time.")


@click.group("models")
def command() -> None:
    """Register, fit, compare and activate a server's models."""


def _subcommand(name: str) -> Callable[[_Action], click.Command]:
    def decorate(action: _Action) -> click.Command:
        @wraps(action)
        def connected(url: str, key: str | None, retries: int, **options: Any) -> None:
            action(Client(url, key, retries), **options)

        return command.command(name)(server_options(connected))

    return decorate


@_subcommand("list")
@_json
def list_models(client: Client, as_json: bool) -> None:
    """List the registered models."""
    page = client.get("/v1/models", {"limit": 1000})
    if as_json:
        return click.echo(json.dumps(page))
    rows = (
        (m["version"], m["state"], len(m["layers"]), m["portfolio"]["trip_count"], m["sha256"][:12])
        for m in page["items"]
    )
    table(("Version", "State", "Layers", "Fitted trips", "sha256"), rows)


@_subcommand("show")
@click.argument("version")
def show(client: Client, version: str) -> None:
    """Print one model as JSON."""
    click.echo(json.dumps(client.get(_path(version)), indent=1))


@_subcommand("download")
@click.argument("version")
@click.option("--out", required=True, type=OUTPUT, help="The artifact file to write.")
def download(client: Client, version: str, out: Path) -> None:
    """Save a model's artifact."""
    write_atomically(out, client.send("GET", f"{_path(version)}/artifact").content)
    say(f"Wrote {out}.")


@_subcommand("register")
@click.argument("file", type=click.Path(path_type=Path))
def register(client: Client, file: Path) -> None:
    """Register an artifact. This does not activate it."""
    model = client.post("/v1/models", load_model(file).to_json().encode())
    say(f"{model['version']} is registered, and is {model['state']}.")


@_subcommand("fit")
@click.argument("version")
@_from
@_to
@click.option("--max-trips", type=int, help="Take at most this many, the newest. [default: 10000]")
@click.option("--notice", help="Terms of use that travel with the model.")
@_wait
@fit_options()
def fit(client: Client, version: str, start: str | None, end: str | None, wait: bool, **options: Any) -> None:
    """Fit and register a model on the stored trips. This does not activate it."""
    fields = {
        "version": version,
        "from": start,
        "to": end,
        "max_trips": options["max_trips"],
        "notice": options["notice"],
    }
    body = {name: value for name, value in fields.items() if value is not None}
    body["settings"] = fit_settings(options).model_dump()
    _follow(client, client.post("/v1/models/fit", json.dumps(body).encode()), wait)


@_subcommand("rescore")
@click.argument("version")
@_wait
def rescore(client: Client, version: str, wait: bool) -> None:
    """Score the stored trips under a model, beside the active one."""
    _follow(client, client.post(f"{_path(version)}/rescore"), wait)


@_subcommand("activate")
@click.argument("version")
@_wait
def activate(client: Client, version: str, wait: bool) -> None:
    """Rescore, then switch to a model. To go back, activate the earlier one."""
    _follow(client, client.post(f"{_path(version)}/activate"), wait)


@_subcommand("job")
@click.argument("job_id")
@_wait
def job(client: Client, job_id: str, wait: bool) -> None:
    """Follow a job that is under way, or show how it ended."""
    _follow(client, client.get(f"/v1/jobs/{quote(job_id, safe='')}"), wait)


@_subcommand("compare")
@click.argument("version")
@_json
def compare(client: Client, version: str, as_json: bool) -> None:
    """Show how drivers would move from the active model to a rescored one."""
    found = client.get(f"{_path(version)}/comparison")
    if as_json:
        return click.echo(json.dumps(found))
    say(f"{found['drivers']} driver(s), from {found['active_version']} to {version}.")
    if found["rank_correlation"] is not None:
        say(
            f"Rank correlation {found['rank_correlation']:.3f}; {found['same_decile_share']:.0%} stay in their decile."
        )
    headings = "Largest movers", "Percentile now", "Percentile then", "Relativity now", "Relativity then"
    table(headings, (tuple(mover.values()) for mover in found["largest_movers"]))


@_subcommand("drift")
@click.argument("version")
@_from
@_to
@_json
def drift(client: Client, version: str, start: str | None, end: str | None, as_json: bool) -> None:
    """Compare recent layer rates with the fitted ones."""
    found = client.get(f"{_path(version)}/drift", {"from": start, "to": end})
    if as_json:
        return click.echo(json.dumps(found))
    say(f"{found['verdict']}: {found['detail']}")
    table(
        ("Layer", "Fitted rate", "Recent rate", "Ratio", "Standard errors", "Drifted"),
        (tuple(layer.values()) for layer in found["layers"]),
    )


def _path(version: str) -> str:
    return f"/v1/models/{quote(version, safe='')}"


def _follow(client: Client, job: dict[str, Any], wait: bool) -> None:
    say(f"Job {job['id']} ({job['kind']} {job['model_version']}) is {job['status']}.")
    if wait:
        with progress_bar() as progress:
            while job["status"] in ("queued", "running"):
                time.sleep(0.3)
                job = client.get(f"/v1/jobs/{job['id']}")
                if job["progress"]["total"] or job["status"] == "queued":
                    progress(job["progress"]["stage"], job["progress"]["done"], job["progress"]["total"])
    if job["error"]:
        raise TailscoreError(job["error"])
    if result := job["result"]:
        for warning in result["warnings"]:
            warn(f"Warning: {warning}")
        for trip in result["unscorable"]:
            warn(f"Cannot score {trip['driver_id']}/{trip['trip_id']}: {trip['detail']}")
        outcome = {"fit": "registered", "rescore": "rescored", "activate": "active"}[job["kind"]]
        say(f"{result['model_version']} is {outcome}, after {result['trip_count']} trip(s).")
