"""Options made from the documents that the API and Python take, so that all three have the same."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

import click
from pydantic import BaseModel, ValidationError

from ..errors import FileError
from ..readers.choices import FileOptions
from ..schema import explain

_Command = TypeVar("_Command", bound=Callable[..., Any])
_TYPES: dict[str, click.ParamType[Any]] = {
    "string": click.STRING,
    "integer": click.INT,
    "number": click.FLOAT,
}
_FILE_OPTION_NAMES = "|".join(FileOptions.model_fields)
# What stands in quotes is the user's own text, such as a column's name.
_FILE_OPTION_IN_PROSE = re.compile(
    rf"(?<!\w)'[^']*'|(?P<lead>\b(?:[Ss]et|with|but) |, or |(?<=_column) and )(?P<name>{_FILE_OPTION_NAMES})\b"
)


def options_from(
    shape: type[BaseModel], renamed: dict[str, str] | None = None, without: Collection[str] = ()
) -> Callable[[_Command], _Command]:
    """A decorator that adds a flag for each field of `shape`."""

    def decorate(command: _Command) -> _Command:
        for name, field in reversed(shape.model_json_schema()["properties"].items()):
            if name not in without:
                command = _option((renamed or {}).get(name, name), field)(command)
        return command

    return decorate


def given(
    shape: type[BaseModel], options: dict[str, Any], renamed: dict[str, str] | None = None
) -> dict[str, Any]:
    """The fields of `shape` that were set on the command line."""
    values = {name: options.get((renamed or {}).get(name, name)) for name in shape.model_fields}
    return {name: value for name, value in values.items() if value is not None}


def file_options(options: dict[str, Any]) -> FileOptions:
    try:
        return FileOptions(**given(FileOptions, options))
    except ValidationError as error:
        pointer, sentence = explain(error)[0]
        name = pointer.removeprefix("/")
        raise click.UsageError(sentence.replace(name, _flag(name), 1)) from None


def with_flags(message: str) -> str:
    """A message that names file options, in the command line's words: "set unit" becomes "set --unit"."""
    return _FILE_OPTION_IN_PROSE.sub(
        lambda found: found["lead"] + _flag(found["name"]) if found["name"] else found[0], message
    )


def require_writable(*paths: Path | None) -> None:
    """Find out before the work, and not after it."""
    named = [path for path in paths if path]
    for path in named:
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise FileError(
                f"Cannot write {path}: its folder is missing or read-only. Create it, or choose another."
            )
    if len({path.resolve() for path in named}) < len(named):
        raise FileError("Two outputs have the same path. Give each its own.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option(name: str, field: dict[str, Any]) -> Callable[[_Command], _Command]:
    schema, flag = field.get("anyOf", [field])[0], name.replace("_", "-")
    default = field.get("default")
    shown = ",".join(map(str, default)) if isinstance(default, list) else default
    words = re.sub(r"`(\w+)`", _flag_or_word, field["description"]).replace("`", "")
    if default not in (None, False):
        words += f" [default: {shown}]"
    if schema["type"] == "boolean":
        return click.option(f"--{flag}/--no-{flag}", default=None, help=words)
    if schema["type"] == "array":
        item = _TYPES[schema["items"]["type"]]
        return click.option(
            f"--{flag}", type=lambda text: list(map(item, text.split(","))), metavar="N,N", help=words
        )
    return click.option(
        f"--{flag}",
        type=click.Choice(schema["enum"]) if "enum" in schema else _TYPES[schema["type"]],
        help=words,
    )


def _flag_or_word(quoted: re.Match[str]) -> str:
    return _flag(quoted[1]) if quoted[1] in FileOptions.model_fields else quoted[1]
