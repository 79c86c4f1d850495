"""Writing files so that a failure leaves what was there."""

import os
from pathlib import Path

from .errors import FileError


def write_atomically(path: Path, content: bytes) -> None:
    scratch = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        try:
            with scratch.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror}. Choose a writable place with free space.",
            code="unwritable-file",
        ) from None
