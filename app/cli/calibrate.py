"""`tailscore calibrate`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..errors import FileError, TailscoreError
from ..pricing.calibration import Calibration, PlanSettings, run_calibration
from ..reports import page, plan_report
from ..risk.artifact import Model, load_model, parse_model
from .client import Client, server_options
from .options import given, options_from, require_writable
from .output import say, table, warn

_OUTPUT = click.Path(dir_okay=False, path_type=Path)


@click.command("calibrate")
@click.argument("claims", metavar="TABLE", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--version", required=True, help="The plan's name.")
@click.option("--model-version", required=True, help="The model that gave the relativities.")
@click.option("--out", required=True, type=_OUTPUT, help="The plan file to write.")
@click.option("--json", "as_json", is_flag=True, help="Print the plan, with all its figures, as JSON.")
@click.option("--report", type=_OUTPUT, help="Also write the filing exhibit, as self-contained HTML.")
@click.option(
    "--model", "model_file", metavar="FILE", help="That model's artifact, unless it is a shipped one."
)
@options_from(PlanSettings)
@server_options
def command(
    claims: Path,
    version: str,
    model_version: str,
    out: Path,
    as_json: bool,
    report: Path | None,
    model_file: str | None,
    **options: Any,
) -> None:
    """Tie relativity to claims, and write a rating plan.

    TABLE has one row a driver: driver_id, relativity, and the exposure_years and claim_count of a later period.
    Add expected_claims, from your tariff, to measure only what the tariff does not know. A rating's CSV with
    those columns joined on will do.

    No server is needed. Only the exhibit of a model that is neither shipped nor given with --model asks one for it.
    """
    require_writable(out, report)
    if claims.resolve() in {path.resolve() for path in (out, report) if path}:
        raise FileError(f"That would overwrite {claims}. Choose another name for the output.")
    if report:
        page.require_plotting()
    model = load_model(model_file) if model_file else None
    if model and model.version != model_version:
        raise click.UsageError(f"--model holds {model.version}, not {model_version}. Give that model's file.")
    calibration = run_calibration(claims, version, model or model_version, given(PlanSettings, options))
    plan = calibration.plan
    if report:
        plan_report.write(replace(calibration, model=_model_to_show(calibration, options)), report)
    plan.save(out)
    if as_json:
        click.echo(plan.model_dump_json())
    else:
        for section in plan_report.sections(plan):
            say(section.title)
            table(section.headings, section.rows)
            say()
        say(f"Wrote {out}. Register it with `tailscore plans register {out}`.")
    if plan.flat_reason:
        warn(f"The plan is flat. {plan.flat_reason}")
    for warning in plan.calibration.warnings if plan.calibration else ():
        warn(f"Note: {warning}")


def _model_to_show(calibration: Calibration, options: dict[str, Any]) -> Model | None:
    """The plan's model, from the server if need be. Without it the exhibit says what it lacks."""
    if calibration.model:
        return calibration.model
    plan, trouble = calibration.plan, "Give --model FILE, or the server's --url and --key."
    if options["key"]:
        client = Client(options["url"], options["key"], options["retries"])
        try:
            model = parse_model(client.send("GET", f"/v1/models/{plan.model_version}/artifact").content)
        except TailscoreError as error:
            trouble = error.detail
        else:
            if plan.model_sha256 in (None, model.sha256):
                return model
            trouble = "The server's model of that name is not the one that made the table."
    warn(f"Note: the exhibit lacks the layers of {plan.model_version} and the worked example. {trouble}")
    return None
