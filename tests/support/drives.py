"""A simulated drive whose true motion is known, as any kind of device would record it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from tailscore import Gps, Signal

G = 9.80665


@dataclass
class Drive:
    """Four minutes due north at about 25 m/s, with one hard braking at 150 s. GPS is a second late."""

    times: np.ndarray
    axes: np.ndarray  # Forward, left and up, in g and with gravity.
    gps: Gps

    def signal(self, *, mount=None, positions=True, **gps):
        """The forward axis or, given a number for `mount`, three axes turned at random."""
        fixes = replace(self.gps, **gps | ({} if positions else {"latitude": None, "longitude": None}))
        clock = {"unit": "g", "timestamps_s": self.times, "gps": fixes}
        if mount is None:
            return Signal(self.axes[0], **clock)
        return Signal(acceleration_xyz=Rotation.random(rng=mount).as_matrix() @ self.axes, **clock)

    def speed_during(self, first_s, last_s, mps):
        fixes = self.gps.timestamps_s
        return np.where((fixes >= first_s) & (fixes < last_s), mps, self.gps.speed_mps)

    def ramp(self, first_s, last_s, rise_s=0.6):
        """1 between the two times, and 0 outside them."""
        return np.clip(np.minimum(self.times - first_s, last_s - self.times) / rise_s, 0, 1)

    def tilted(self, radians):
        forward, left, up = self.axes
        cos, sin = np.cos(radians), np.sin(radians)
        return replace(self, axes=np.array([forward * cos + up * sin, left, up * cos - forward * sin]))


def drive(rate=10, braking_g=0.5, seed=0):
    rng, times = np.random.default_rng(seed), np.arange(240 * rate) / rate
    motion = 0.03 * np.sin(times / 2.3) + 0.03 * np.sin(times / 1.1) * np.sin(times / 17)
    motion -= braking_g * np.clip(np.minimum(times - 148.5, 151.5 - times) / 0.7, 0, 1)
    motion += braking_g * 2.3 / 20 * ((times >= 155) & (times < 175))
    speed = 25 + np.cumsum(motion) * G / rate
    latitude = 10 + np.cumsum(speed) / rate / 111_195
    axes = rng.normal([[0], [0], [1]], 0.016 * np.sqrt(rate / 10), (3, len(times)))
    axes[0] += motion
    gps = Gps(times[::rate] + 1, speed[::rate].round(2), latitude[::rate].round(7), np.full(240, -25.0))
    return Drive(times, axes.round(4), gps)


def flags(scored):
    return {flag.code: flag.status for flag in scored.quality.flags}


def hard_brakings(scored):
    return [event for event in scored.events if event.kind == "braking" and event.severity != "mild"]
