"""What programs can be written against: Python's public names, the command line and the routes."""

import dataclasses
import inspect

import click

import tailscore
from tailscore.cli.main import main


def python_surface():
    """Each callable's arguments, as (name, kind, required), and each class's attributes."""
    surface = {}
    for name in tailscore.__all__:
        public = getattr(tailscore, name)
        arguments = inspect.signature(public).parameters.values()
        fields = (
            getattr(public, "model_fields", None)
            or (dataclasses.is_dataclass(public) and public.__dataclass_fields__)
            or {}
        )
        surface[name] = {
            "arguments": [[one.name, one.kind.name, one.default is one.empty] for one in arguments],
            "attributes": sorted(fields),
        }
    return surface


def command_surface(command=main, path="tailscore"):
    """Every command, and every flag after its command."""
    found = [
        path,
        *(f"{path} {flag}" for option in command.params for flag in (*option.opts, *option.secondary_opts)),
    ]
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            found += command_surface(command.get_command(None, name), f"{path} {name}")
    return found


def route_breaks(old, new):
    """What a client generated from the old OpenAPI document would trip over in the new."""

    def compare(where, before, after, sent):
        before, after = (
            document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
            if "$ref" in schema
            else schema
            for document, schema in ((old, before), (new, after))
        )
        # What is sent may widen, and what is received may narrow.
        narrow, wide = (before, after) if sent else (after, before)
        if "anyOf" in before or "anyOf" in after:
            for choice in narrow.get("anyOf", [narrow]):
                pairs = [(choice, other) if sent else (other, choice) for other in wide.get("anyOf", [wide])]
                yield from min((list(compare(where, *pair, sent)) for pair in pairs), key=len)
            return
        if before.get("type") != after.get("type"):
            yield f"{where}: the type changed"
            return
        if "enum" in wide and not set(narrow.get("enum", [None])) <= set(wide["enum"]):
            yield f"{where}: the choices changed"
        for bound, sign in {
            "maximum": 1,
            "maxLength": 1,
            "maxItems": 1,
            "minimum": -1,
            "minLength": -1,
        }.items():
            if (
                sent
                and bound in after
                and (bound not in before or sign * after[bound] < sign * before[bound])
            ):
                yield f"{where}: the {bound} is tighter"
        for name in set(wide.get("required", [])) - set(narrow.get("required", [])):
            yield f"{where}.{name}: whether it is required changed"
        for name, field in before.get("properties", {}).items():
            if name in after.get("properties", {}):
                yield from compare(f"{where}.{name}", field, after["properties"][name], sent)
            else:
                yield f"{where}.{name}: it is gone"
        if "items" in before:
            yield from compare(f"{where}[]", before["items"], after["items"], sent)

    def parts(operation):
        given = operation.get("parameters", [])
        required = [one["name"] for one in given if one["required"]]
        found = {
            "parameters": {"properties": {one["name"]: one["schema"] for one in given}, "required": required}
        }
        for name, part in (operation["responses"] | {"body": operation.get("requestBody", {})}).items():
            found |= {name: {}} | {
                f"{name} {kind}": content["schema"] for kind, content in part.get("content", {}).items()
            }
        return found

    for path, operations in old["paths"].items():
        for method, before in operations.items():
            after, name = new["paths"].get(path, {}).get(method), before["operationId"]
            if not after or any(
                before.get(key) != after.get(key) for key in ("operationId", "security", "tags")
            ):
                yield f"{name}: it is gone, renamed or needs another scope"
                continue
            for part, schema in parts(before).items():
                if part in parts(after):
                    yield from compare(f"{name} {part}", schema, parts(after)[part], not part[0].isdigit())
                else:
                    yield f"{name} {part}: it is gone"
