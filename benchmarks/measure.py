"""Timing, and the lines that a benchmark prints."""

import statistics
import time
from collections.abc import Callable

missed: list[str] = []


def median_seconds(*rivals: Callable[[], object], rounds: int = 200) -> list[float]:
    """Rivals take turns, so that a busy spell slows them all alike."""
    times: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds + 1):
        for rival, own in zip(rivals, times, strict=True):
            began = time.perf_counter()
            rival()
            own.append(time.perf_counter() - began)
    return [statistics.median(own[1:]) for own in times]


def note(words: str) -> None:
    print(f"        {words}", flush=True)


def target(words: str, ratio: float, *, least: float = 0, most: float = float("inf")) -> None:
    met = least <= ratio <= most
    if not met:
        missed.append(words)
    bound = f"at least {least:,.6g}" if least else f"at most {most:,.6g}"
    print(f"{'met   ' if met else 'MISSED'}  {words}: {ratio:,.2f} ({bound})", flush=True)
