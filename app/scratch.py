"""Temporary folders."""

import tempfile

from .errors import TailscoreError


def scratch_folder(prefix: str = "tailscore-") -> tempfile.TemporaryDirectory[str]:
    """A folder that is deleted when its `with` block ends."""
    try:
        return tempfile.TemporaryDirectory(prefix=prefix)
    except OSError as error:
        raise TailscoreError(
            f"Cannot make a temporary folder: {error.strerror}. Set TMPDIR to a folder that can be written. "
            "In a read-only container, mount a tmpfs at /tmp.",
            code="unwritable-file",
        ) from None
