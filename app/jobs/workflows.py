"""Which workflow runs each type of job."""

from collections.abc import Callable
from typing import Any

from .rating import rating
from .refit import refit
from .rescore import rescore
from .upkeep import delete_signals, digest

# Each takes the job's id and its request, and is registered with DBOS under the name of a type that it runs.
WORKFLOWS: dict[str, Callable[[str, Any], None]] = {
    "activate": rescore,
    "digest": digest,
    "fit": refit,
    "rating": rating,
    "rescore": rescore,
    "retention": delete_signals,
}
