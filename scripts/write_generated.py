"""Write the committed files that the code generates: the OpenAPI document and the simulated example trip."""

from pathlib import Path

import numpy as np

from tailscore import simulate_trip
from tailscore.api.app import create_app
from tailscore.api.openapi import document_text
from tailscore.readers.signal_json import signal_json
from tailscore.settings import Settings

ROOT = Path(__file__).resolve().parent.parent


def generated() -> dict[str, str]:
    trip = simulate_trip("aggressive", seed=3, seconds=120)
    assert trip.gps is not None
    times = np.arange(trip.sample_count) / 10
    speeds = dict(zip(trip.gps.timestamps_s.tolist(), trip.gps.speed_mps.tolist(), strict=True))
    rows = [
        f"{time:.1f},{value + 0.0:.3f},{speeds.get(time, '')}\n"
        for time, value in zip(times, trip.samples, strict=True)
    ]
    named = {"trip_id": "trip-1", "started_at": "2025-03-01T08:30:00Z"}
    return {
        "docs/openapi.json": document_text(create_app(Settings()).openapi()),
        "examples/simulated-trip.json": signal_json(trip, **named) + "\n",
        "examples/simulated-trip.csv": "time (s),acceleration (g),speed (m/s)\n" + "".join(rows),
    }


if __name__ == "__main__":
    for name, text in generated().items():
        (ROOT / name).write_text(text, encoding="utf-8")
