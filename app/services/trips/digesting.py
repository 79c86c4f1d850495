"""Give stored trips the digests and fingerprints that they lack: as a job, and before their signals are deleted."""

import contextlib
from collections.abc import Sequence

from ...errors import SignalError
from ...risk.artifact import load_model
from ...risk.digest_bytes import recipe_key
from ...risk.recipe import Recipe
from ...signals.cleaning import CLEANING_RULES_VERSION
from ...signals.signal import Signal
from ...store import backlog, jobs, scores, signals, trips
from ...store.scores import ScoreKey
from ...store.statements import Select
from ...wording import count
from ..context import Context, LiveModels
from ..jobs import read_job
from .deriving import Derived, save_derived
from .digests import read_stored
from .fingerprint import identify
from .scoring import SignalScorer
from .upkeep import finish_upkeep

_STAGE = "Making digests"


def wanted_recipes(live: LiveModels) -> dict[str, Recipe]:
    """By key: those of the live models, and the default one, which a refit is most likely to use."""
    recipes = [model.model.recipe for model in live.all] + [load_model().recipe]
    return {key: recipe for recipe in recipes if (key := recipe_key(recipe))}


def derive_what_is_lacking(context: Context, live: LiveModels, trip_pks: Sequence[int]) -> dict[int, Derived]:
    """All that these trips will need once their signals are gone. Only the signals that it takes are read."""
    database, recipes = context.database, wanted_recipes(live)
    with database.read() as connection:
        unexamined = {trip.pk for trip in trips.by_keys(connection, trip_pks) if trip.fingerprint is None}
        scored = {row.key for row in scores.of_trips(connection, trip_pks)}
    lacking_recipes: dict[int, list[Recipe]] = {pk: [] for pk in trip_pks}
    for recipe in recipes.values():
        stored = read_stored(database, trip_pks, recipe)
        for pk in trip_pks:
            if pk not in stored or stored[pk].record.rules_version < CLEANING_RULES_VERSION:
                lacking_recipes[pk].append(recipe)
    # A model that is being built from signals would find them gone when it came to these trips.
    from_signals = [model for model in live.all if not recipe_key(model.model.recipe)]
    lacking_models = {pk: [m for m in from_signals if ScoreKey(pk, m.pk) not in scored] for pk in trip_pks}

    derived = {pk: Derived() for pk in trip_pks}
    to_read = [pk for pk in trip_pks if pk in unexamined or lacking_recipes[pk] or lacking_models[pk]]
    for pk, signal in signals.read_each(database, to_read):
        if isinstance(signal, Signal):
            scorer = SignalScorer(signal)
            add_digests(scorer, lacking_recipes[pk])
            records = {model.pk: scorer.record(model.model) for model in lacking_models[pk]}
            derived[pk] = Derived(records, scorer.digests, identify(signal))
    return derived


def add_digests(scorer: SignalScorer, recipes: Sequence[Recipe]) -> None:
    """A recipe that refuses the signal has no digest of it."""
    for recipe in recipes:
        with contextlib.suppress(SignalError):
            scorer.digest(recipe)


def begin(context: Context, job_id: str) -> None:
    total = backlog.count(context.database, _waiting(context))
    with context.database.write() as connection:
        jobs.set_progress(connection, job_id, _STAGE, 0, total)


def plan(context: Context, after_pk: int, chunks: int) -> list[list[int]]:
    """The keys of the next trips that lack something, in chunks."""
    size = context.settings.chunk_trips
    waiting = backlog.after(context.database, _waiting(context), after_pk, chunks * size)
    return [list(chunk) for chunk in trips.in_batches([trip.pk for trip in waiting], size)]


def digest_chunk(context: Context, job_id: str, trip_pks: list[int]) -> None:
    derived = derive_what_is_lacking(context, read_live_models(context), trip_pks)
    with context.database.write("shared") as connection:
        save_derived(context, connection, derived)
        jobs.add_progress(connection, job_id, len(trip_pks))


def finish(context: Context, job_id: str) -> None:
    # Under a model with no digests, the trips that came while the job ran have none yet either.
    asked_at = read_job(context, job_id).created_at
    left = backlog.count(context.database, backlog.received_before(_waiting(context), asked_at))
    warning = (
        f"No digest could be made of {count(left, 'trip')}: the signal is refused by the recipe, or is damaged. "
        "`tailscore verify --signals` names the damaged ones."
    )
    finish_upkeep(context, job_id, "trips.digested", left, [warning] if left else [])


def read_live_models(context: Context) -> LiveModels:
    with context.database.read() as connection:
        return context.live_models(connection)


def _waiting(context: Context) -> Select:
    return backlog.to_digest(wanted_recipes(read_live_models(context)))
