"""`tailscore ratings`: run, read and revise the ratings of a running server."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from ..files import write_atomically
from ..wording import count
from .client import Client, connected_command
from .models import follow_job
from .options import require_writable
from .output import say, table, warn

_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
_LISTED_CHANGES = 10


@click.group("ratings")
def command() -> None:
    """Rate every driver for a period, and read or revise the result."""


@connected_command(command, "run")
@click.argument("rating_id")
@click.option(
    "--from", "start", required=True, metavar="TIME", help="Trips from this date (UTC) or RFC 3339 time."
)
@click.option("--to", "end", required=True, metavar="TIME", help="Trips before this date or time.")
@click.option("--plan", metavar="VERSION", help="A registered plan. With none, drivers get no factor.")
@click.option("--wait/--no-wait", default=True, help="Follow the job to its end. [default: wait]")
def run(client: Client, rating_id: str, start: str, end: str, plan: str | None, wait: bool) -> None:
    """Rate every driver under the active model, and seal the result."""
    body = {"rating_id": rating_id, "from": _as_time(start), "to": _as_time(end), "plan_version": plan}
    if follow_job(client, client.post("/v1/ratings", json.dumps(body).encode()), wait)["result"]:
        _show_rating(client.get(_path(rating_id)))


@connected_command(command, "list")
@_json
def list_ratings(client: Client, as_json: bool) -> None:
    """List the ratings, the newest first."""
    page = client.get("/v1/ratings", {"limit": 1000})
    if as_json:
        return click.echo(json.dumps(page))
    fields = ("rating_id", "from", "to", "model_version", "plan_version", "status")
    rows = ([rating[name] for name in fields] for rating in page["items"])
    table(("Rating", "From", "To", "Model", "Plan", "Status"), rows)


@connected_command(command, "show")
@click.argument("rating_id")
@click.argument("driver_id", required=False)
@click.option("--revision", type=click.IntRange(1), help="Of the driver. [default: the latest]")
@_json
def show(client: Client, rating_id: str, driver_id: str | None, revision: int | None, as_json: bool) -> None:
    """Show a rating, or one driver's factor and reasons in it."""
    if revision and not driver_id:
        raise click.UsageError("Revisions are of one driver. Give its id too.")
    found = client.get(_path(rating_id, driver_id), {"revision": revision})
    if as_json:
        click.echo(json.dumps(found))
    elif driver_id:
        _show_driver(found)
    else:
        _show_rating(found)


@connected_command(command, "download")
@click.argument("rating_id")
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), help="The file to write."
)
def download(client: Client, rating_id: str, out: Path) -> None:
    """Save a rating's drivers as CSV, for billing or for `tailscore calibrate`."""
    require_writable(out)
    write_atomically(out, client.send("GET", f"{_path(rating_id)}/drivers.csv").content)
    say(f"Wrote {out}.")


@connected_command(command, "revise")
@click.argument("rating_id")
@click.argument("driver_id")
@click.option("--reason", required=True, help="Why. It is kept with the revision.")
def revise(client: Client, rating_id: str, driver_id: str, reason: str) -> None:
    """Rate one driver again, on today's trips. The earlier revision is kept."""
    body = json.dumps({"reason": reason}).encode()
    _show_driver(client.post(f"{_path(rating_id, driver_id)}/revisions", body))


def _as_time(text: str) -> str:
    return f"{text}T00:00:00Z" if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else text


def _path(rating_id: str, driver_id: str | None = None) -> str:
    path = f"/v1/ratings/{quote(rating_id, safe='')}"
    return f"{path}/drivers/{quote(driver_id, safe='')}" if driver_id else path


def _show_rating(rating: dict[str, Any]) -> None:
    plan = f"plan {rating['plan_version']}" if rating["plan_version"] else "no plan"
    say(
        f"Rating {rating['rating_id']}: {rating['from']} to {rating['to']}, model {rating['model_version']}, {plan}."
    )
    summary = rating["summary"]
    if summary is None:
        return say(f"Its job has the status {rating['status']}. {rating['error'] or ''}".strip())
    say(f"{count(summary['driver_count'], 'driver')}, {summary['eligible_count']:,} of them eligible.")
    if summary["mean_premium_factor"] is not None:
        rows = (
            (f"{band['lower']:g}", f"{band['factor']:g}", band["driver_count"]) for band in summary["bands"]
        )
        table(("Relativity from", "Factor", "Drivers"), rows)
        say(f"The mean factor is {summary['mean_premium_factor']:.4f}.")
    if changed := rating["changed_driver_count"]:
        warn(f"Note: the trips of {count(changed, 'driver')} have changed since.")


def _show_driver(driver: dict[str, Any]) -> None:
    factor = (
        "no factor, as there is no plan"
        if driver["premium_factor"] is None
        else f"factor {driver['premium_factor']:g}"
    )
    say(f"{driver['driver_id']} in {driver['rating_id']}, revision {driver['revision']}: {factor}.")
    driven = f"{count(driver['trip_count'], 'trip')} and {driver['hours']:.1f} hours"
    say(f"Relativity {driver['relativity']:.2f}, from {driven}.")
    for reason in driver["reasons"]:
        trips = ", ".join(trip["trip_id"] for trip in reason["trips"])
        say(f"  {reason['code']}: {reason['text']}" + (f" See {trips}." if trips else ""))
    changes = driver.get("changes", [])
    for change in changes[:_LISTED_CHANGES]:
        warn(f"Note: {change['trip_id']} has since been {change['change']}.")
    if len(changes) > _LISTED_CHANGES:
        warn(f"Note: {count(len(changes), 'trip')} have changed in all.")
