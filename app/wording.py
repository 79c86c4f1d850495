"""Small helpers for messages that people read."""


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: "1 trip", "2,500 trips"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
