"""How many stored trips a model cannot score, and the guard that keeps such a model from going live."""

from pydantic import Field

from ...risk.digest_bytes import recipe_key
from ...schema import Document
from ...store import backlog
from ...store.database import Connection
from ...wording import count
from ..context import Context, StoredModel
from ..errors import Conflict
from ..jobs import Job, submit


class ActivationQuery(Document):
    max_unscorable_share: float | None = Field(default=None, ge=0, le=1)
    """Do not switch if the model cannot score more than this share of the stored trips, such as 0.05."""


class Coverage(Document):
    """How much of the stored book a model can score. What it cannot score is left out of its drivers."""

    model_version: str
    trips: int
    unscorable: int
    """The trips that it is known to be unable to score. It may yet refuse some that are `not_yet_scored`."""
    unscorable_share: float
    signal_deleted: int
    """Of those, the trips whose signal is gone and which have no digest that this model can use."""
    not_yet_scored: int
    """The trips that a rescore or an activation would score."""
    outdated: int
    """Scores made by earlier cleaning rules. A rescore updates those whose signal is held."""

    def describe(self) -> str:
        cause = (
            f", {self.signal_deleted:,} of them because the signal was deleted" if self.signal_deleted else ""
        )
        return (
            f"{self.model_version} cannot score {self.unscorable:,} of {count(self.trips, 'trip')} "
            f"({self.unscorable_share:.1%}){cause}."
        )

    def refusal(self, query: ActivationQuery) -> Conflict | None:
        limit = query.max_unscorable_share
        if limit is None or self.unscorable_share <= limit:
            return None
        return Conflict(
            f"{self.describe()} That is over the limit of {100 * limit:g}%, so it was not activated. Choose another "
            "model, or raise the limit to leave those trips out of their drivers.",
            code="too-many-unscorable",
            pointer="/max_unscorable_share",
        )


def coverage(context: Context, version: str) -> Coverage:
    with context.database.read() as connection:
        return coverage_of(connection, context.find_model(connection, version))


def coverage_of(connection: Connection, chosen: StoredModel) -> Coverage:
    counts = backlog.coverage(connection, chosen.pk, recipe_key(chosen.model.recipe))
    share = counts.unscorable / max(counts.trips, 1)
    return Coverage(model_version=chosen.model.version, unscorable_share=share, **counts._asdict())


def request_activation(context: Context, key_id: str | None, version: str, query: ActivationQuery) -> Job:
    """Refuses at once if the limit is known to be passed. Otherwise the job checks it, once all is scored."""
    if query.max_unscorable_share is None:
        return submit(context, key_id, "activate", version)
    if refusal := coverage(context, version).refusal(query):
        raise refusal
    return submit(context, key_id, "activate", version, query)
