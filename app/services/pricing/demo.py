"""A plan and a rating for the demo. There are no real claims, so the plan says that its claims are simulated."""

from datetime import timedelta
from importlib.util import find_spec

import numpy as np

from ...pricing.calibration import calibrate
from ...pricing.plan import Plan, PlanDraft, seal_plan
from ...risk.artifact import Model
from ..context import Context
from ..fields import now
from . import plans, ratings, running

_VERSION = "demo-simulated"
_BOOK_SIZE, _ELASTICITY = 20_000, 0.4
# The demo's drivers have a few hours each, far fewer than a real plan should ask for.
_MINIMUMS = {"min_hours": 1, "min_trips": 5, "min_credibility": 0.25}


def add_demo_rating(context: Context, key_id: str) -> None:
    """Register a plan for the active model, and rate the last 90 days with it."""
    with context.database.read() as connection:
        model = context.find_model(connection).model
    plan = _calibrated_plan(model) if find_spec("statsmodels") else _written_plan(model)
    plans.register_plan(context, key_id, plan)
    today = now().replace(hour=0, minute=0, second=0, microsecond=0)
    terms = {
        "rating_id": "demo-renewal",
        "from": today - timedelta(days=90),
        "to": today,
        "plan_version": _VERSION,
    }
    running.run(context, ratings.submit(context, key_id, ratings.RatingRequest.model_validate(terms)).id)


def _calibrated_plan(model: Model) -> Plan:
    rng = np.random.default_rng(1)
    relativity, years = rng.lognormal(-0.18, 0.6, _BOOK_SIZE), rng.uniform(0.5, 1, _BOOK_SIZE)
    expected = 0.1 * years * rng.lognormal(0, 0.3, _BOOK_SIZE)
    table = {
        "driver_id": range(_BOOK_SIZE),
        "relativity": relativity,
        "exposure_years": years,
        "expected_claims": expected,
        "claim_count": rng.poisson(expected * relativity**_ELASTICITY),
    }
    notice = "A demonstration: this plan was calibrated on simulated claims, and must not be used to price."
    return calibrate(table, version=_VERSION, model_version=model, notice=notice, **_MINIMUMS)


def _written_plan(model: Model) -> Plan:
    """Without the `pricing` extra nothing can be calibrated."""
    draft = {
        "version": _VERSION,
        "model_version": model.version,
        "notice": "A demonstration: these factors are made up, rest on no claims, and must not be used to price.",
        "bands": [
            {"lower": 0, "upper": 0.7, "factor": 0.85},
            {"lower": 0.7, "upper": 1.3, "factor": 1},
            {"lower": 1.3, "factor": 1.2},
        ],
        "eligibility": _MINIMUMS,
    }
    return seal_plan(PlanDraft.model_validate(draft))
