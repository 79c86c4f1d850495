"""`tailscore models`: manage the models of a running server."""

import json
import re
import sys
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from ..errors import TailscoreError
from ..files import write_atomically
from ..risk.artifact import load_model
from ..wording import count
from .client import Client, Refused, connected_command
from .fit import OUTPUT, fit_options, fit_settings
from .output import progress_bar, say, table, warn

# A model that cannot score more than this share of the stored trips is not activated unasked.
_ASK_ABOVE_SHARE = 0.05
_LISTED_TRIPS = 10
_REMEDIES = {
    r"GET /v1/models lists": "`tailscore models list` lists",
    r"GET /v1/jobs lists them": "Use the id that was printed when the job was queued",
    r"POST /v1/models/(\S+)/rescore and wait for its job": r"Run `tailscore models rescore \1` first",
}
_OUTCOMES = {"fit": "registered", "rescore": "rescored", "activate": "active"}
_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
_wait = click.option("--wait/--no-wait", default=True, help="Follow the job to its end. [default: wait]")
_from = click.option(
    "--from", "start", metavar="TIME", help="Trips from this time, such as 2025-01-01T00:00:00Z."
)
_to = click.option("--to", "end", metavar="TIME", help="Trips before this time.")


class _Models(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """The server's remedies name routes. Here they should name commands."""
        try:
            return super().invoke(ctx)
        except Refused as error:
            detail = error.detail
            for route, words in _REMEDIES.items():
                detail = re.sub(route, words, detail)
            raise Refused(detail, code=error.code) from None


@click.group("models", cls=_Models)
def command() -> None:
    """Register, fit, compare and activate a server's models."""


@connected_command(command, "list")
@_json
def list_models(client: Client, as_json: bool) -> None:
    """List the registered models."""
    page = client.get("/v1/models", {"limit": 1000})
    if as_json:
        return click.echo(json.dumps(page))
    rows = (
        (
            model["version"],
            model["state"],
            len(model["layers"]),
            model["portfolio"]["trip_count"],
            model["sha256"][:12],
        )
        for model in page["items"]
    )
    table(("Version", "State", "Layers", "Fitted trips", "sha256"), rows)


@connected_command(command, "show")
@click.argument("version")
def show(client: Client, version: str) -> None:
    """Print one model as JSON."""
    click.echo(json.dumps(client.get(_path(version)), indent=1))


@connected_command(command, "download")
@click.argument("version")
@click.option("--out", required=True, type=OUTPUT, help="The artifact file to write.")
def download(client: Client, version: str, out: Path) -> None:
    """Save a model's artifact."""
    write_atomically(out, client.send("GET", f"{_path(version)}/artifact").content)
    say(f"Wrote {out}.")


@connected_command(command, "register")
@click.argument("file", type=click.Path(path_type=Path))
def register(client: Client, file: Path) -> None:
    """Register an artifact. This does not activate it."""
    model = client.post("/v1/models", load_model(file).to_json().encode())
    say(f"{model['version']} is registered, and is {model['state']}.")


@connected_command(command, "fit")
@click.argument("version")
@_from
@_to
@click.option(
    "--max-trips", type=int, help="Take at most this many: the newest, or whole drivers. [default: 10000]"
)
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
    follow_job(client, client.post("/v1/models/fit", json.dumps(body).encode()), wait)


@connected_command(command, "rescore")
@click.argument("version")
@_wait
def rescore(client: Client, version: str, wait: bool) -> None:
    """Score the stored trips under a model, beside the active one."""
    follow_job(client, client.post(f"{_path(version)}/rescore"), wait)


@connected_command(command, "activate")
@click.argument("version")
@click.option(
    "--max-unscorable-share",
    type=click.FloatRange(0, 1),
    help="Do not switch if the model cannot score more than this share of the stored trips, such as 0.05.",
)
@click.option("--yes", "-y", is_flag=True, help="Do not ask, however many trips the model cannot score.")
@_wait
def activate(client: Client, version: str, max_unscorable_share: float | None, yes: bool, wait: bool) -> None:
    """Rescore, then switch to a model. To go back, activate the earlier one.

    At a terminal, this asks first if the model cannot score over 5% of the stored trips.
    """
    if max_unscorable_share is None and not yes and _at_terminal():
        # With --no-wait nobody is there to ask when the share is known, so refuse instead.
        max_unscorable_share = None if wait and _confirm_left_out(client, version) else _ASK_ABOVE_SHARE
    query = {"max_unscorable_share": max_unscorable_share}
    follow_job(client, client.send("POST", f"{_path(version)}/activate", query=query).json(), wait)


def _at_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def _confirm_left_out(client: Client, version: str) -> bool:
    """Rescore, and ask if many trips would be left out. True if the user agreed, False if there was no need."""
    follow_job(client, client.post(f"{_path(version)}/rescore"), wait=True)
    coverage = client.get(f"{_path(version)}/coverage")
    if coverage["unscorable_share"] <= _ASK_ABOVE_SHARE:
        return False
    question = (
        f"{version} cannot score {coverage['unscorable']:,} of {count(coverage['trips'], 'trip')} "
        f"({coverage['unscorable_share']:.1%}). They would not count for their drivers. Activate it all the same?"
    )
    return click.confirm(question, abort=True, err=True)


@connected_command(command, "job")
@click.argument("job_id")
@_wait
def job(client: Client, job_id: str, wait: bool) -> None:
    """Follow a job that is under way, or show how it ended."""
    follow_job(client, client.get(f"/v1/jobs/{quote(job_id, safe='')}"), wait)


@connected_command(command, "compare")
@click.argument("version")
@_json
def compare(client: Client, version: str, as_json: bool) -> None:
    """Show how drivers' prices and ranks would move from the active model to a rescored one."""
    found = client.get(f"{_path(version)}/comparison")
    if as_json:
        return click.echo(json.dumps(found))
    say(f"{count(found['drivers'], 'driver')}, from {found['active_version']} to {version}.")
    if shift := found.get("price_shift"):
        say(
            f"Mean relativity goes from {shift['active_mean_relativity']:.2f} to {shift['mean_relativity']:.2f} "
            f"({shift['mean_change']:+.1%})."
        )
        say(
            f"Nine in ten drivers change by {shift['lower_change']:+.0%} to {shift['upper_change']:+.0%}; "
            f"{shift['share_up']:.0%} rise and {shift['share_down']:.0%} fall by over 10%."
        )
    if found["rank_correlation"] is not None:
        say(
            f"Rank correlation {found['rank_correlation']:.3f}; {found['same_decile_share']:.0%} stay in their decile."
        )
    columns = {
        "Largest movers": "driver_id",
        "Relativity now": "active_relativity",
        "Relativity then": "relativity",
        "Percentile now": "active_percentile",
        "Percentile then": "percentile",
    }
    _table_of(found["largest_movers"], columns)


@connected_command(command, "drift")
@click.argument("version")
@_from
@_to
@click.option("--device", help="Only the trips of this device.")
@_json
def drift(
    client: Client, version: str, start: str | None, end: str | None, device: str | None, as_json: bool
) -> None:
    """Compare recent layer rates with the fitted ones."""
    found = client.get(f"{_path(version)}/drift", {"from": start, "to": end, "device": device})
    if as_json:
        return click.echo(json.dumps(found))
    say(f"{found.get('conclusion', found['verdict'])}: {found['detail']}")
    columns = {
        "Layer": "name",
        "Fitted rate": "fitted_rate",
        "Recent rate": "recent_rate",
        "Ratio": "ratio",
        "Standard errors": "standard_errors",
        "Drifted": "drifted",
    }
    _table_of(found["layers"], columns)
    if found.get("devices") and device is None:
        say()
        table(("Device", "Trips", "Conclusion", "Ratio", "90% interval"), map(_device_row, found["devices"]))


def _device_row(found: dict[str, Any]) -> tuple[object, ...]:
    overall = found["overall"]
    figures = ("", "")
    if overall:
        figures = f"{overall['ratio']:.2f}", f"{overall['lower']:.2f} to {overall['upper']:.2f}"
    return found["device"] or "(none named)", found["trip_count"], found["conclusion"], *figures


def _table_of(items: list[dict[str, Any]], columns: dict[str, str]) -> None:
    """`columns` gives the field under each heading, as a later server may send more fields."""
    if items:
        table(list(columns), ([item[field] for field in columns.values()] for item in items))


def _path(version: str) -> str:
    return f"/v1/models/{quote(version, safe='')}"


def follow_job(client: Client, job: dict[str, Any], wait: bool) -> dict[str, Any]:
    """Tell how a job goes, and return it as last seen. It may be of a type that this release does not know."""
    job_type = job.get("type", job["kind"])
    say(f"Job {job['id']} ({job_type} {job['model_version']}) is {job['status']}.")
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
        for trip in result["unscorable"][:_LISTED_TRIPS]:
            warn(f"Cannot score {trip['driver_id']}/{trip['trip_id']}: {trip['detail']}")
        trips, outcome = count(result["trip_count"], "trip"), _OUTCOMES.get(job_type)
        subject = f"{result['model_version']} is {outcome}" if outcome else f"The {job_type} job is done"
        say(f"{subject}, after {trips}." if result["trip_count"] else f"{subject}.")
    return job
