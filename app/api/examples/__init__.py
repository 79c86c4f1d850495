"""An example for every schema, a module a subject.

Requests can be sent as they stand. The figures in responses are made up.
"""

from collections.abc import Iterator
from typing import Any

from . import changes, models, operations, pricing, retention, trips
from .common import Json

_SUBJECTS = (trips, models, pricing, changes, operations, retention)


def add_examples(schemas: Json) -> None:
    """The parts of an example serve as the examples of the schemas within it."""
    examples = {name: example for subject in _SUBJECTS for name, example in subject.examples().items()}
    for name, example in examples.items():
        schemas[name]["examples"] = [example]
    for name, example in examples.items():
        for inner, part in _parts(schemas[name], example, schemas):
            schemas[inner].setdefault("examples", [part])


def _parts(schema: Json, value: Any, schemas: Json) -> Iterator[tuple[str, Any]]:
    for choice in schema.get("anyOf", [schema]):
        if isinstance(value, dict) and "$ref" in choice:
            name = choice["$ref"].rpartition("/")[2]
            yield name, value
            yield from _parts(schemas[name], value, schemas)
        elif isinstance(value, dict):
            for field in sorted(value.keys() & choice.get("properties", {}).keys()):
                yield from _parts(choice["properties"][field], value[field], schemas)
        elif isinstance(value, list) and value and "items" in choice:
            yield from _parts(choice["items"], value[0], schemas)
