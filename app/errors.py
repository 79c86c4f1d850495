"""The errors that tailscore raises on purpose."""

from typing import ClassVar


class TailscoreError(Exception):
    """Something the caller can put right. The message names the cause and the remedy.

    `code` is stable and ends the `type` of an HTTP problem. `pointer` is a JSON pointer to the field
    at fault, when there is one.
    """

    default_code: ClassVar[str] = "error"

    def __init__(self, detail: str, *, code: str | None = None, pointer: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code or self.default_code
        self.pointer = pointer


class SignalError(TailscoreError):
    """A signal is malformed or cannot be scored."""

    default_code = "invalid-signal"


class FileError(TailscoreError):
    """A file cannot be read, or can be read in more than one way."""

    default_code = "unreadable-file"


class ModelError(TailscoreError):
    """A model artifact is missing, damaged or inconsistent."""

    default_code = "invalid-model"


class FitError(TailscoreError):
    """A portfolio is too small or too uniform to fit or evaluate a model on."""

    default_code = "cannot-fit"
