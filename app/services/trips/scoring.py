"""A trip's score as the ledger keeps it."""

from ...errors import SignalError
from ...risk.artifact import Model
from ...risk.evidence import Evidence
from ...risk.posterior import Posterior
from ...risk.results import TripScore
from ...risk.scoring import evidence_of, score_trip
from ...signals.packing import compress, decompress
from ...signals.quality import Flag, assess
from ...signals.signal import Signal
from ...store.scores import UNSCORABLE, ScoreRecord


def ledger_status(score: TripScore) -> str:
    unscorable = any(flag.code == UNSCORABLE for flag in score.quality.flags)
    return UNSCORABLE if unscorable else score.quality.status


def to_score_record(score: TripScore) -> ScoreRecord:
    return ScoreRecord(
        status=ledger_status(score),
        risk_index=score.risk_index,
        evidence=evidence_of(score),
        document=compress(score.model_dump_json().encode()),
        scored_seconds=score.scored_seconds,
        distance_km=score.distance_km,
    )


def score_accepted_trip(signal: Signal, model: Model) -> TripScore:
    """Score a trip that is already accepted. If this model refuses it, say so in a score with no evidence."""
    try:
        return score_trip(signal, model)
    except SignalError as error:
        prior = Posterior(model, Evidence.none(len(model.layers)))
        unknown = dict.fromkeys(("distance_km", "risky_probability", "risky"))
        quality = assess([Flag(code=UNSCORABLE, status="suspect", detail=error.detail)])
        empty = {"thinning_lag": 0, "scored_seconds": 0, "events": []}
        return TripScore.model_validate(
            prior.risk() | unknown | empty | {"layers": prior.trip_layers(), "quality": quality}
        )


def decode_score(document: bytes) -> TripScore:
    return TripScore.model_validate_json(decompress(document))
