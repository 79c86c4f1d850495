"""The base of every JSON document that tailscore reads or writes, and words for what is wrong in one."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError

# Names go into URL paths, where a segment of dots alone would mean "this folder" or "the parent".
NAME_PATTERN = r"^\.*[A-Za-z0-9_:@-][A-Za-z0-9._:@-]*$"
NAME_RULE = "1-128 characters of A-Z a-z 0-9 . _ : @ - and not dots alone"
# Postgres cannot store NUL in text.
_TEXT_PATTERN = r"^[^\x00]*$"
_MAX_FAULTS = 20

Name = Annotated[str, StringConstraints(min_length=1, max_length=128, pattern=NAME_PATTERN)]
Text = Annotated[str, StringConstraints(max_length=2000, pattern=_TEXT_PATTERN)]
Label = Annotated[str, StringConstraints(max_length=256, pattern=_TEXT_PATTERN)]


class Document(BaseModel):
    """An immutable record that refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def explain(error: ValidationError) -> list[tuple[str, str]]:
    """A JSON pointer and a sentence for each fault. They never quote the input, which may be huge."""
    return explain_faults(error.errors(include_url=False, include_input=False))


def explain_faults(faults: Iterable[Mapping[str, Any]]) -> list[tuple[str, str]]:
    explained = []
    for fault in list(faults)[:_MAX_FAULTS]:
        steps = [str(step)[:64] for step in fault["loc"]]
        pointer = "".join("/" + step.replace("~", "~0").replace("/", "~1") for step in steps)
        explained.append((pointer, f"{'.'.join(steps) or 'The document'}{_complaint(fault)}."))
    return explained


def _complaint(fault: Mapping[str, Any]) -> str:
    context = fault.get("ctx", {})
    match fault["type"]:
        case "missing":
            return " is required; add it"
        case "extra_forbidden":
            return " is not a known field; remove it or check its spelling"
        case "finite_number":
            return " is NaN or infinite; send a finite number, or null for a missing sample"
        case "string_pattern_mismatch" if context["pattern"] == NAME_PATTERN:
            return f" must be {NAME_RULE}"
        case "string_pattern_mismatch" if context["pattern"] == _TEXT_PATTERN:
            return " holds a NUL character; remove it"
        case _:
            message = str(fault["msg"]).removeprefix("Value error, ").rstrip(".")
            return message.removeprefix("Input") if message.startswith("Input ") else f": {message}"
