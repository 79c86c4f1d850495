"""The earlier name of `TripSet`."""

from .trip_set import TripSet as Roster

__all__ = ["Roster"]
