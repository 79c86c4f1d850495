"""Work through stored trips in chunks, planned a few at a time, so that no job holds every trip's key."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .engine import fan_out

CHUNKS_A_PLAN = 32


def run_chunks(chunks: Iterable[list[int]], workflow: Callable[..., None], *shared: Any) -> None:
    """Call `workflow(*shared, chunk)` for each, on whichever workers are free, and wait for them all."""
    for _ in fan_out(workflow, ((*shared, chunk) for chunk in chunks)):
        pass


def run_in_key_order(
    plan: Callable[[int], list[list[int]]], workflow: Callable[..., None], *shared: Any
) -> None:
    """`plan` gives the next chunks after a key, and none at the end."""

    def chunks() -> Iterator[list[int]]:
        last_pk = 0
        while planned := plan(last_pk):
            yield from planned
            last_pk = planned[-1][-1]

    run_chunks(chunks(), workflow, *shared)
