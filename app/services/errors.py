"""Refusals that depend on what is stored or on who asks."""

from ..errors import TailscoreError


class Unauthorized(TailscoreError):
    default_code = "unauthorized"


class Forbidden(TailscoreError):
    default_code = "forbidden"


class NotFound(TailscoreError):
    default_code = "not-found"


class Conflict(TailscoreError):
    default_code = "conflict"


class Gone(TailscoreError):
    default_code = "gone"


class InvalidRequest(TailscoreError):
    default_code = "invalid-request"


def no_driver(driver_id: str) -> NotFound:
    return NotFound(
        f"There is no driver '{driver_id}'. A driver exists from its first trip: check the id, or upload one."
    )


def no_trip(driver_id: str, trip_id: str) -> NotFound:
    return NotFound(f"Driver '{driver_id}' has no trip '{trip_id}'. Check both ids.")


def not_rescored(version: str) -> Conflict:
    return Conflict(
        f"Some trips have no score under {version} yet. POST /v1/models/{version}/rescore and wait for its job.",
        code="not-rescored",
    )
