"""docs/pricing.md, run as it stands."""

import csv
import re
import subprocess
import sys

from tailscore import load_plan
from tailscore.pricing.plan import Eligibility, parse_plan
from tests.support.book import ok
from tests.support.needs import ROOT, program
from tests.support.pages import code_blocks
from tests.support.servers import KEY, Server, environment


def test_the_page_walks_from_trips_to_a_renewal_factor(new_database, tmp_path):
    program("curl")
    steps = re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / "docs/pricing.md").read_text(), re.M | re.S)
    printed = ""
    with Server(new_database("sqlite"), jobs=True) as server:
        env = environment(api_key=KEY, url=server.url) | {"NO_PROXY": "*"}
        env["PATH"] = f"{sys.prefix}/bin:{env['PATH']}"
        for language, code in steps:
            command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            step = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
            assert step.returncode == 0, code + step.stderr
            printed += step.stdout
        revisions = ok(server.http.get("/v1/ratings/renewal-2026/drivers/d01/revisions"))["items"]
    plan = load_plan(tmp_path / "plan.json")
    with (tmp_path / "factors.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert plan.elasticity.lower < 0.5 < plan.elasticity.upper
    assert len(rows) == 60
    for row in rows:
        assert float(row["premium_factor"]) == plan.band_of(float(row["relativity"])).factor
    smooth, harsh = ([float(row["premium_factor"]) for row in rows[start::3]] for start in (0, 2))
    assert max(smooth) < 1 < sum(harsh) / len(harsh)
    assert "This driver is in the data" in (tmp_path / "exhibit.html").read_text()
    assert [(one["trip_count"], one["eligible"]) for one in revisions] == [(2, True), (1, False)]
    assert "d01 in renewal-2026, revision 2: factor 1." in printed


def test_the_plan_written_by_hand_is_valid_and_shows_the_defaults():
    [text] = code_blocks("docs/pricing.md", "json")
    assert parse_plan(text).eligibility == Eligibility()
