"""Keep what this release stores and offers, so that tests can hold every later one to it. Needs Postgres.

python -m scripts.freeze_release
"""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import httpx
import numpy as np

from tailscore import FitSettings, Trip, __version__, fit, score_trip, simulate_trip
from tailscore.readers.signal_json import signal_fields, signal_json
from tests.support.book import STYLES, finish, ok, opened, signal, started, upload
from tests.support.needs import FIXTURES, ROOT
from tests.support.postgres import Cluster, run_client
from tests.support.servers import Server
from tests.support.surface import command_surface, python_surface

READS = (
    "drivers?sort=driver_id",
    "drivers/ann?model_version=starter-1",
    "drivers/bo/trips",
    "drivers/ann/history",
    "drivers/cy/trips",
    "drivers/cy/trips?model_version=starter-2",
    "drivers/gone/erasures",
    "portfolio",
    "plans",
    "ratings/first/drivers",
    "ratings/first/drivers/ann",
    "audit",
    "jobs",
    "key",
)


def fill(database: str, artifact: Path) -> dict[str, object]:
    """A small simulated book with a bit of everything, and what the API says of it."""
    with Server(database, jobs=True) as server:
        http, located = server.http, simulate_trip("aggressive", seed=1)
        axes = dict(
            zip(
                "xyz",
                (np.roll(located.samples, 99).tolist(), located.samples.tolist(), [1.0] * 6000),
                strict=True,
            )
        )
        for number in range(4):
            upload(http, "ann", number, label=STYLES[number % 3])
        upload(http, "bo", 4, unit="m/s2")
        upload(http, "bo", 5, sample_rate_hz=None, timestamps_s=[at / 10 for at in range(600)])
        upload(http, "bo", 6, **signal_fields(located) | {"acceleration": None, "acceleration_xyz": axes})
        ok(http.patch("/v1/drivers/ann/trips/t2", json={"excluded": True, "exclusion_reason": "passagère"}))
        add_rating_and_deletions(http)
        ok(http.post("/v1/models", content=artifact.read_bytes()), 201)
        finish(http, http.post("/v1/models/simulated-1/activate"))
        return {path: ok(http.get(f"/v1/{path}")) for path in READS}


def add_rating_and_deletions(http: httpx.Client) -> None:
    """A speed-only trip, a duplicate, a deleted signal, a blocked driver, and a revised rating under a plan."""
    speeds = signal_fields(simulate_trip("aggressive", seconds=300, road="town", device="obd"))
    speed_only = speeds | {"trip_id": "t7", "started_at": started(7), "device": "dongle", "policy_id": "P-1"}
    ok(http.post("/v1/drivers/cy/trips", json=speed_only), 201)
    upload(http, "cy", 8)
    upload(http, "cy", 8, trip_id="a-copy", started_at=started(9))
    upload(http, "cy", 10, seconds=300)
    ok(http.delete("/v1/drivers/cy/trips/t10/signal"), 204)
    upload(http, "gone", 11)
    ok(http.delete("/v1/drivers/gone?block=true"), 204)
    plan = {
        "version": "by-hand",
        "model_version": ok(http.get("/readyz"))["model_version"],
        "bands": [{"lower": 0, "upper": 1, "factor": 0.9}, {"lower": 1, "upper": None, "factor": 1.1}],
        "eligibility": {"min_hours": 0, "min_trips": 3, "min_credibility": 0},
    }
    ok(http.post("/v1/plans", json=plan), 201)
    period = {"from": started(0), "to": started(30)}
    finish(http, http.post("/v1/ratings", json={"rating_id": "first", "plan_version": "by-hand"} | period))
    ok(http.post("/v1/ratings/first/drivers/ann/revisions", json={"reason": "Asked for"}), 201)


def main() -> None:
    folder = FIXTURES / "releases" / __version__
    if folder.exists():
        sys.exit(f"{folder} exists, and a release never changes. Raise the version first.")
    folder.mkdir(parents=True)
    trips = [Trip(signal(number, 300), f"d{number % 5}", STYLES[number % 3]) for number in range(30)]
    model = fit(
        trips, version="simulated-1", settings=FitSettings(max_left_layers=2, max_right_layers=2)
    ).model
    model.save(folder / "artifact.json")
    (folder / "trip.json").write_text(signal_json(signal(1)) + "\n")
    expected: dict[str, object] = {"score": score_trip(signal(1), model).model_dump()}
    with Cluster() as cluster, tempfile.TemporaryDirectory() as scratch:
        postgres, sqlite = cluster.new_database(), f"sqlite:///{scratch}/book.db"
        expected |= {
            "postgres": fill(postgres, folder / "artifact.json"),
            "sqlite": fill(sqlite, folder / "artifact.json"),
        }
        dumped = run_client("pg_dump", "--no-owner", "--inserts", "--exclude-schema=dbos*", postgres)
        (folder / "postgres.sql").write_text(re.sub(r"(?m)^(--.*|\\(un)?restrict .*)?\n", "", dumped))
        with opened(sqlite) as context, context.database.engine.connect() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(folder / "sqlite.db"),))
    shutil.copy(ROOT / "docs/openapi.json", folder)
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    (folder / "surface.json").write_text(
        json.dumps({"python": python_surface(), "commands": command_surface()}) + "\n"
    )


if __name__ == "__main__":
    main()
