"""What the checks make of real crashes and near-crashes: python -m benchmarks.clips DATA_FOLDER

The 100-Car clips are sent with their speed, faults and all. Their vehicles are split as in the scoreboard.
"""

import csv
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tailscore import Gps, Model, Signal, SignalError, TripScore, load_model, score_trip
from tailscore.arrays import Floats
from tailscore.fitting.metrics import auc

_MPS_A_MPH = 0.44704
_WINDOW, _MIN_CLIP_S = 300, 38


@dataclass(frozen=True)
class Clip:
    held_out: bool
    crash: bool
    times: Floats
    speed_mps: Floats
    forward_g: Floats
    samples_before_event: int

    def score(self, model: Model, part: slice = slice(None), *, speed: bool = True) -> TripScore | None:
        """None if the clip is refused, as it is with under 30 s of driving."""
        gps = Gps(self.times[part], self.speed_mps[part]) if speed else None
        try:
            return score_trip(
                Signal(self.forward_g[part], unit="g", timestamps_s=self.times[part], gps=gps), model
            )
        except SignalError:
            return None


def read_clips(folder: Path) -> list[Clip]:
    with (folder / "events.csv").open() as table:
        events = list(csv.DictReader(table))
    held_out = sorted({event["vehicle"] for event in events})[1::2]
    rows = np.loadtxt(
        folder / "samples.csv.gz", delimiter=",", skiprows=1, converters=lambda cell: float(cell or "nan")
    )
    clips = []
    for event in events:
        _, times, mph, forward_g, _, in_event = rows[rows[:, 0] == int(event["event"])].T
        crash, before = event["severity"] == "Crash", int(in_event.argmax())
        clips.append(Clip(event["vehicle"] in held_out, crash, times, mph * _MPS_A_MPH, forward_g, before))
    return clips


def count_findings(clips: list[Clip], model: Model) -> Counter[str]:
    """How many clips were scored, how many are suspect, and how many have each flag."""
    found: Counter[str] = Counter()
    for scored in filter(None, (clip.score(model) for clip in clips)):
        found.update(["scored", *(flag.code for flag in scored.quality.flags)])
        found["suspect"] += scored.quality.status == "suspect"
    return found


def real_risk(clips: list[Clip], model: Model) -> tuple[int, float, float]:
    """How many clips have both windows scored either way, and their AUC without speed and with it."""
    rows = []
    for clip in clips:
        if clip.samples_before_event >= _WINDOW and np.ptp(clip.times) >= _MIN_CLIP_S:
            windows = (slice(_WINDOW), slice(-_WINDOW, None))
            scores = [clip.score(model, part, speed=speed) for speed in (False, True) for part in windows]
            if all(scores):
                rows.append([scored.risk_index for scored in scores if scored])
    indices, last = np.array(rows), np.tile([False, True], len(rows))
    return len(rows), auc(indices[:, :2].ravel(), last), auc(indices[:, 2:].ravel(), last)


def keeping_standstill(model: Model) -> Model:
    """A 30 s window with a stop in it is too short to score. This copy of the model refuses none for that."""
    return model.model_copy(update={"recipe": model.recipe.model_copy(update={"drop_standstill": False})})


def main(data: Path) -> None:
    model, every_clip = load_model(), read_clips(data / "100-car")
    for name, halves in (("Tuning", [False]), ("Held-out", [True]), ("All", [False, True])):
        clips = [clip for clip in every_clip if clip.held_out in halves]
        found = count_findings(clips, model)
        print(f"{name} vehicles: {len(clips)} clips, {found['scored']} scored, {found['suspect']} suspect")
        for words, variant in (("left out", model), ("kept", keeping_standstill(model))):
            count, without, with_speed = real_risk(clips, variant)
            print(
                f"  Real risk, standstill {words}, {count} clips: AUC {without:.3f}; with speed {with_speed:.3f}"
            )
        for words, crash in (("Crashes", True), ("Near-crashes", False)):
            found = count_findings([clip for clip in clips if clip.crash == crash], keeping_standstill(model))
            print(
                f"  {words}: {found['scored']} scored, {found['impacts']} with an impact, "
                f"{found['possible_collision']} a possible collision, {found['handling']} with handling"
            )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
