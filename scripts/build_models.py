"""Rebuild the shipped models: python scripts/build_models.py UAH_DRIVESET_FOLDER [OUT_FOLDER]

`paper-1` takes its layers and priors from the paper's tables, and its portfolio from the 40 trips.
`starter-1` is the robust preset on the same trips. A released model must never change: databases refuse
other content under a registered version.
"""

import json
import sys
from pathlib import Path

import numpy as np

from tailscore import Model, fit
from tailscore.readers.sources import find_trips
from tailscore.risk.artifact import seal
from tailscore.risk.coefficients import coefficients
from tailscore.risk.evidence import Evidence
from tailscore.risk.layers import Edges, Layer
from tailscore.risk.portfolio import describe_portfolio
from tailscore.risk.recipe import PAPER_RECIPE

ROOT = Path(__file__).resolve().parent.parent
NOTICE = (
    "For evaluation only. This model derives from UAH-DriveSet (Romera, Bergasa and Arroyo, ITSC 2016), "
    "whose licence allows non-commercial use only. Fit a model on your own fleet before you price with it."
)


def paper_model(trips: Path) -> Model:
    tables = json.loads((ROOT / "tests/fixtures/paper.json").read_text())
    layers = [Layer(**layer) for layer in tables["layers"]]
    transformed = [coefficients(trip.read().signal, PAPER_RECIPE) for trip in find_trips(trips)]
    evidence = [Evidence.of(Edges.of(layers).count(c.values), len(c.values), c.lag) for c in transformed]
    counts, exposures = np.array([e.counts for e in evidence]), np.array([e.exposure for e in evidence])
    return seal(
        version="paper-1",
        notice=NOTICE,
        recipe=PAPER_RECIPE,
        gamma=tables["gamma"],
        gaussians=tables["gaussians"],
        layers=layers,
        portfolio=describe_portfolio(layers, counts, exposures),
    )


def main(trips: Path, out: Path = ROOT / "app/risk/shipped") -> None:
    for model in (paper_model(trips), fit(trips, version="starter-1", notice=NOTICE).model):
        model.save(out / f"{model.version}.json")
        print(model.version, model.sha256)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
