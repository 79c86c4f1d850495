"""Rebuild a shipped model: python scripts/build_models.py DATA_FOLDER VERSION OUT_FILE

DATA_FOLDER holds `uah-driveset` and `cmap`. `starter-2` is the fleet preset on both sets. `paper-1` takes its layers
and priors from the paper's tables, and its portfolio from the 40 UAH trips. `starter-1` is the robust preset on those.

This shows how each model was made. A released one must never be replaced: databases refuse other content under a
registered version. The older two come out slightly different, as one trip's resent rows were counted twice in them.
"""

import json
import sys
from pathlib import Path

import numpy as np

from tailscore import FitSettings, Model, fit
from tailscore.fitting.passes import UAH_NOTICE, trips_of
from tailscore.fitting.procedure import describe_skipped
from tailscore.readers.sources import find_trips
from tailscore.risk.artifact import SHIPPED_MODELS, seal
from tailscore.risk.coefficients import coefficients
from tailscore.risk.evidence import Evidence
from tailscore.risk.layers import Edges, Layer
from tailscore.risk.portfolio import describe_portfolio
from tailscore.risk.recipe import PAPER_RECIPE

ROOT = Path(__file__).resolve().parent.parent
CMAP_CREDIT = (
    "It also derives from the Chicago Metropolitan Agency for Planning's 2007 travel survey, "
    "as carried by NREL's FASTSim (Apache-2.0)."
)


def paper_model(trips: Path) -> Model:
    tables = json.loads((ROOT / "tests/fixtures/paper.json").read_text())
    layers = [Layer(**layer) for layer in tables["layers"]]
    transformed = [coefficients(trip.read().signal, PAPER_RECIPE) for trip in find_trips(trips)]
    evidence = [Evidence.of(Edges.of(layers).count(c.values), len(c.values), c.lag) for c in transformed]
    counts, exposures = np.array([e.counts for e in evidence]), np.array([e.exposure for e in evidence])
    return seal(
        version="paper-1",
        notice=UAH_NOTICE,
        recipe=PAPER_RECIPE,
        gamma=tables["gamma"],
        gaussians=tables["gaussians"],
        layers=layers,
        portfolio=describe_portfolio(layers, counts, exposures),
    )


def starter_1(uah: Path) -> Model:
    return fit(uah, version="starter-1", settings=FitSettings(preset="robust")).model


def starter_2(uah: Path, cmap: Path) -> Model:
    trips = [*trips_of(uah, None), *trips_of(cmap, None)]
    # The only labels are of open roads, and a classifier from them calls most town trips risky.
    settings = FitSettings(classifier=False)
    result = fit(trips, version="starter-2", settings=settings, notice=f"{UAH_NOTICE} {CMAP_CREDIT}")
    if len(result.skipped) > 0.05 * len(trips):
        sys.exit(f"starter-2 would lack too many trips.{describe_skipped(result.skipped)}")
    return result.model


def build(data: Path, version: str) -> Model:
    uah = data / "uah-driveset"
    if version == "starter-2":
        return starter_2(uah, data / "cmap")
    return paper_model(uah) if version == "paper-1" else starter_1(uah)


def main(data: str, version: str, out: str) -> None:
    if version not in SHIPPED_MODELS:
        sys.exit(__doc__)
    model = build(Path(data), version)
    model.save(out)
    print(model.version, model.sha256)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
