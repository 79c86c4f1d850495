"""How drivers would move from the active model to another."""

import numpy as np

from ...evaluation.comparison import Comparison, compare_drivers
from ...store import states
from ..context import Context
from .registry import require_complete


def compare(context: Context, version: str) -> Comparison:
    with context.database.read() as connection:
        active, chosen = context.find_model(connection), context.find_model(connection, version)
        require_complete(connection, chosen)
        pairs = states.index_pairs(connection, active.pk, chosen.pk)
    return compare_drivers(
        active.model,
        chosen.model,
        [pair.driver_id for pair in pairs],
        np.array([pair.first for pair in pairs]),
        np.array([pair.second for pair in pairs]),
    )
