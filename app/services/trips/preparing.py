"""Score and pack an upload before its transaction opens, so that the transaction only has to write."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from ...errors import SignalError
from ...risk.artifact import Model, load_model
from ...risk.results import TripScore
from ...signals.packing import canonical, pack, unpack
from ...signals.signal import Signal
from ...store.digests import DigestRecord
from ...store.scores import ScoreRecord
from ...store.trips import NO_REFERENCES, References
from ..access.keys import Caller
from ..context import Context, StoredModel
from .digesting import add_digests
from .fingerprint import Identity, identify
from .scoring import SignalScorer, to_score_record, unscorable_score


class PreparedScore(NamedTuple):
    score: TripScore
    record: ScoreRecord


@dataclass
class Upload:
    caller: Caller
    driver_id: str
    trip_id: str
    started_at: datetime
    label: str | None
    references: References
    content_hash: bytes
    identity: Identity
    packed_signal: bytes
    keeps_signal: bool
    scores_by_model: dict[int, PreparedScore] = field(default_factory=dict)
    digests_by_recipe: dict[str, DigestRecord] = field(default_factory=dict)
    refusal: SignalError | None = None  # Why the active model cannot score it.

    def score_late(self, late: StoredModel) -> None:
        """Under a model that was not live when the upload was prepared."""
        self.add_score(
            SignalScorer(unpack(self.packed_signal), with_places=self.keeps_signal), late.pk, late.model
        )

    def add_score(self, scorer: SignalScorer, model_pk: int, model: Model) -> SignalError | None:
        """Returns the model's refusal, if the score is that of an unscorable trip."""
        refusal = None
        try:
            score = scorer.score(model)
        except SignalError as error:
            score, refusal = unscorable_score(model, error.detail), error
        self.scores_by_model[model_pk] = PreparedScore(score, to_score_record(score, model))
        self.digests_by_recipe |= {digest.recipe_key: digest for digest in scorer.digests}
        return refusal


def prepare(
    context: Context,
    caller: Caller,
    driver_id: str,
    trip_id: str,
    started_at: datetime,
    label: str | None,
    signal: Signal,
    references: References = NO_REFERENCES,
) -> Upload:
    """Score a trip under the live models."""
    started_at = started_at.astimezone(UTC)
    upload = Upload(
        caller=caller,
        driver_id=driver_id,
        trip_id=trip_id,
        started_at=started_at,
        label=label,
        references=references,
        content_hash=_content_hash(signal, started_at, label, references),
        identity=identify(signal),
        packed_signal=pack(signal),
        keeps_signal=context.settings.signal_retention_days != 0,
    )
    scorer = SignalScorer(signal, with_places=upload.keeps_signal)
    if not upload.keeps_signal:
        add_digests(scorer, [load_model().recipe])  # There will be no later chance.
    upload.refusal = upload.add_score(scorer, caller.active_model_pk, context.model(caller.active_model_pk))
    if upload.refusal is None and (candidate_pk := caller.candidate_model_pk) is not None:
        upload.add_score(scorer, candidate_pk, context.model(candidate_pk))
    return upload


def _content_hash(signal: Signal, started_at: datetime, label: str | None, references: References) -> bytes:
    """Without references it is the hash that 0.1.0 stored, so that a retry of an older trip is still known."""
    content = hashlib.sha256(canonical(signal))
    content.update(json.dumps([started_at.isoformat(), label]).encode())
    if references != NO_REFERENCES:
        content.update(json.dumps(references).encode())
    return content.digest()
