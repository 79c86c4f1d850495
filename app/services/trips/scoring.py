"""A trip's score as the ledger keeps it.

Under a model with digests that is its counts alone, and the rest follows from the digest when it is read. Under
any other it is a whole document.
"""

from typing import Any

import zstandard

from ...errors import SignalError
from ...risk.artifact import Model
from ...risk.digest_bytes import DigestError, decode_digest, recipe_key
from ...risk.evidence import Evidence
from ...risk.posterior import Posterior
from ...risk.recipe import Recipe
from ...risk.results import TripScore
from ...risk.scoring import digest_evidence, evidence_of, score_digest, score_trip
from ...signals.cleaning import CLEANING_RULES_VERSION
from ...signals.packing import compress, decompress
from ...signals.quality import Flag, assess
from ...signals.signal import Signal
from ...store.digests import DigestRecord
from ...store.scores import UNSCORABLE, FullScore, ScoreRecord
from .digests import TripDigest, decode_places, make_digest

# What reading a damaged document or digest raises.
SCORE_DAMAGE = (zstandard.ZstdError, DigestError, ValueError, MemoryError)


class SignalScorer:
    """Scores one signal under several models, and makes each recipe's digest once."""

    def __init__(self, signal: Signal, *, with_places: bool = True) -> None:
        self._signal, self._with_places = signal, with_places
        self._digests: dict[str | None, TripDigest] = {}

    @property
    def digests(self) -> list[DigestRecord]:
        """Those made so far."""
        return [made.record for made in self._digests.values()]

    def digest(self, recipe: Recipe) -> TripDigest:
        """Raises SignalError."""
        key = recipe_key(recipe)
        if key not in self._digests:
            self._digests[key] = make_digest(self._signal, recipe, with_places=self._with_places)
        return self._digests[key]

    def score(self, model: Model) -> TripScore:
        """What `score_trip` gives. Raises SignalError."""
        if recipe_key(model.recipe):
            made = self.digest(model.recipe)
            return score_digest(made.digest, model, decode_places(made.record.places))
        score = score_trip(self._signal, model)
        return score if self._with_places else without_places(score)

    def record(self, model: Model) -> ScoreRecord:
        """For a trip that is already accepted. If this model refuses it, the record says so and has no evidence."""
        try:
            if recipe_key(model.recipe):
                return digest_record(self.digest(model.recipe), model)
            return to_score_record(self.score(model), model)
        except SignalError as error:
            return unscorable_record(model, error.detail)


def to_score_record(score: TripScore, model: Model) -> ScoreRecord:
    """For a score that has just been made."""
    unscorable = any(flag.code == UNSCORABLE for flag in score.quality.flags)
    key = None if unscorable else recipe_key(model.recipe)
    return ScoreRecord(
        status=UNSCORABLE if unscorable else score.quality.status,
        risk_index=score.risk_index,
        evidence=evidence_of(score),
        scored_seconds=score.scored_seconds,
        distance_km=score.distance_km,
        rules_version=CLEANING_RULES_VERSION,
        recipe_key=key,
        document=b"" if key else encode_score(score),
    )


def digest_record(stored: TripDigest, model: Model) -> ScoreRecord:
    """The same record as from the whole score, without working out its interval and its events."""
    digest, evidence = stored.digest, digest_evidence(stored.digest, model)
    return ScoreRecord(
        status=digest.quality.status,
        risk_index=Posterior(model, evidence).risk_index,
        evidence=evidence,
        scored_seconds=digest.scored_seconds,
        distance_km=digest.distance_km,
        rules_version=stored.record.rules_version,
        recipe_key=stored.record.recipe_key,
    )


def unscorable_score(model: Model, reason: str) -> TripScore:
    flag = Flag(code=UNSCORABLE, status="suspect", detail=reason)
    return _score_of_counts(model, Evidence.none(len(model.layers)), flag, scored_seconds=0, distance_km=None)


def unscorable_record(model: Model, reason: str) -> ScoreRecord:
    return to_score_record(unscorable_score(model, reason), model)


def encode_score(score: TripScore) -> bytes:
    return compress(score.model_dump_json().encode())


def decode_score(document: bytes) -> TripScore:
    return TripScore.model_validate_json(decompress(document))


def whole_score(stored: FullScore, model: Model) -> TripScore:
    """Raises one of SCORE_DAMAGE."""
    if stored.row.record.recipe_key is None:
        return decode_score(stored.row.record.document)
    return score_digest(
        decode_digest(stored.digest or b"", model.recipe), model, decode_places(stored.places)
    )


def readable_score(stored: FullScore, model: Model) -> TripScore:
    """The whole score or, if that is damaged, the figures that follow from its counts and a flag that says so."""
    try:
        return whole_score(stored, model)
    except SCORE_DAMAGE:
        record = stored.row.record
        flag = Flag(
            code="damaged_score",
            status="warning" if record.status in ("ok", "warning") else "suspect",
            detail="The stored details of this score are damaged, so it has no events and no other flags. Its "
            "index holds. Run `tailscore verify`.",
        )
        lengths = {"scored_seconds": record.scored_seconds, "distance_km": record.distance_km}
        return _score_of_counts(model, record.evidence, flag, **lengths)


def without_places(score: TripScore) -> TripScore:
    events = [event.model_copy(update={"latitude": None, "longitude": None}) for event in score.events]
    return score.model_copy(update={"events": events})


def document_without_places(document: bytes) -> bytes:
    """A document that cannot be read may hold positions too, so nothing of it is kept."""
    try:
        score = decode_score(document)
    except SCORE_DAMAGE:
        return b""
    return encode_score(without_places(score)) if has_places(score) else document


def has_places(score: TripScore) -> bool:
    return any(event.latitude is not None or event.longitude is not None for event in score.events)


def _score_of_counts(model: Model, evidence: Evidence, flag: Flag, **lengths: Any) -> TripScore:
    posterior = Posterior(model, evidence)
    unknown = {"thinning_lag": 0, "events": [], "risky_probability": None, "risky": None}
    known = {"layers": posterior.trip_layers(), "quality": assess([flag])}
    return TripScore.model_validate(posterior.risk() | lengths | unknown | known)
