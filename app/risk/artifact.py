"""The model artifact: one JSON file that fixes how a clean signal is scored."""

import hashlib
import json
import os
from functools import cache, cached_property
from importlib import resources
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from ..arrays import Ints
from ..errors import FileError, ModelError
from ..files import write_atomically
from ..schema import Document, Name, Text, explain
from .classifier import Classifier
from .digest_grid import bin_edges
from .driver_prior import DriverPrior
from .layers import Edges, Layer, layer_names
from .portfolio import Portfolio
from .provenance import FitRecord
from .recipe import Recipe

FORMAT_VERSION = 1
DEFAULT_MODEL = "starter-2"
SHIPPED_MODELS = ("paper-1", "starter-1", "starter-2")
# Fields that release 0.1.0 did not have. An artifact leaves them out when they are off, so that a fit which
# uses none of them gives the file, and the hash, that it gave then.
_LEFT_OUT_WHEN_OFF = (
    "severity_power",
    "driver_prior",
    "curve",
    "speed_only",
    "round_timing",
    "speed_gain",
    "fixed_lag",
    "denoising",
    "digest_grid",
)


class Gaussian(Document):
    """One component of ordinary driving, in g."""

    mean: float
    sd: float = Field(gt=0)
    probability: float = Field(gt=0, le=1)


class Model(Document):
    """A fitted model: everything that a score depends on. It cannot be changed.

    Get one from `load_model` or `fit`, and pass it to `score_trip`.
    """

    format_version: Literal[1]
    version: Name
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")
    """Of all the other fields, as compact JSON with sorted keys and whole numbers as integers."""
    notice: Text | None
    """Terms of use that travel with the model."""
    recipe: Recipe
    gamma: float = Field(ge=0)
    """Weights grow with a layer's rarity to this power. It is 0 where `severity_power` sets them."""
    severity_power: float | None = Field(default=None, ge=0)
    """Weights grow with a layer's magnitude to this power."""
    gaussians: tuple[Gaussian, ...] = Field(min_length=1)
    layers: tuple[Layer, ...] = Field(min_length=1)
    """From the deepest left layer to the deepest right."""
    portfolio: Portfolio
    classifier: Classifier | None = None
    fit: FitRecord | None = None
    driver_prior: DriverPrior | None = None
    """How drivers differ. Without it, a driver gets the paper's update of the layers' priors."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        names = [layer.name for layer in self.layers]
        left = sum(name[0] == "L" for name in names)
        if names != layer_names(left, len(names) - left):
            raise ValueError("layers must run from the deepest left layer to the deepest right")
        if any(layer.lower >= layer.upper for layer in self.layers):
            raise ValueError("each layer's lower edge must lie below its upper edge")
        for a, b in pairwise(self.layers):
            if (a.upper != b.lower) if a.name[0] == b.name[0] else (a.upper >= b.lower):
                raise ValueError(f"layers {a.name} and {b.name} must not overlap or leave a gap in a tail")
        grid = self.recipe.digest_grid
        edges = Edges.of(self.layers)
        if grid and not {*edges.left, *edges.right} <= set(bin_edges(grid)):
            raise ValueError("each layer must begin at a point of the recipe's digest_grid")
        if abs(sum(self.weights) - 1) > 1e-3:
            raise ValueError("the layers' weights must sum to 1")
        per_layer = [self.portfolio.layer_rates, self.portfolio.layer_rate_errors]
        if self.classifier:
            per_layer += [self.classifier.normal_rates, self.classifier.risky_rates]
        if self.driver_prior:
            per_layer.append(self.driver_prior.layer_rates)
        if any(len(values) != len(names) for values in per_layer):
            raise ValueError(
                "the portfolio, the classifier and the driver prior must have one rate for each layer"
            )
        return self

    @cached_property
    def edges(self) -> Edges:
        return Edges.of(self.layers)

    @cached_property
    def weights(self) -> list[float]:
        return [layer.weight for layer in self.layers]

    @cached_property
    def depth_ranks(self) -> Ints:
        """Each layer's place when they are ordered by how far from zero they begin."""
        return np.argsort(np.argsort(np.abs(np.concatenate((self.edges.left, self.edges.right)))))

    @cached_property
    def bin_layers(self) -> Ints:
        """The layer of each bin of a digest, or -1 for none."""
        if self.recipe.digest_grid is None:
            raise ModelError(f"{self.version} cannot score digests. Score the trip from its signal.")
        return self.edges.layers_of_bins(self.recipe.digest_grid)

    def to_json(self) -> str:
        """The artifact file's text.

        Example:
            >>> import json
            >>> json.loads(load_model("paper-1").to_json())["gamma"]
            1.7
        """
        return json.dumps(_content(self), indent=1) + "\n"

    def save(self, path: str | Path) -> None:
        """Write the artifact file, whole or not at all.

        Args:
            path: The file to write or replace.

        Raises:
            FileError: The file cannot be written.

        Example:
            >>> import tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     load_model("paper-1").save(f"{folder}/copy.json")
            ...     load_model(f"{folder}/copy.json").version
            'paper-1'
        """
        if not isinstance(path, str | os.PathLike):
            raise FileError(f"path must be a file's path, not {type(path).__name__}.")
        write_atomically(Path(path), self.to_json().encode())


def seal(**fields: Any) -> Model:
    """Make a model from its fields, spelling out the defaults and adding the hash."""
    draft = Model(format_version=FORMAT_VERSION, sha256="0" * 64, **fields)
    complete = Model.model_validate(_without_unused(draft.model_dump()))
    return complete.model_copy(update={"sha256": _sha256(complete)})


def parse_model(text: bytes | str) -> Model:
    """Validate an artifact file's content, and its hash."""
    try:
        document = json.loads(
            text.removeprefix("\ufeff") if isinstance(text, str) else text, parse_float=_number
        )
    except (ValueError, RecursionError) as error:
        raise ModelError(f"The artifact is not JSON ({error}). Copy or download it again.") from None
    found = document.get("format_version") if isinstance(document, dict) else None
    if isinstance(found, int) and found > FORMAT_VERSION:
        raise ModelError(
            f"The artifact has format {found} and this release reads up to {FORMAT_VERSION}. "
            "Upgrade tailscore.",
            pointer="/format_version",
        )
    try:
        model = Model.model_validate_json(json.dumps(document), strict=True)
    except ValidationError as error:
        pointer, detail = explain(error)[0]
        raise ModelError(
            f"The artifact is not valid: {detail} Use the file as `tailscore fit` wrote it.", pointer=pointer
        ) from None
    if model.sha256 != _sha256(model):
        raise ModelError(
            "The artifact's content does not match its sha256, so it was edited or damaged. "
            "Use the file as `tailscore fit` wrote it.",
            pointer="/sha256",
        )
    return model


def load_model(source: str | Path = DEFAULT_MODEL) -> Model:
    """Load a shipped model, or an artifact file.

    Args:
        source: "starter-2" (the default), "starter-1" or "paper-1", or the path of a file from `Model.save`
            or `tailscore fit`.

    Returns:
        The model, after its content has been checked against its hash.

    Raises:
        ModelError: The file cannot be read, is damaged or edited, or is from a later release.

    Example:
        >>> model = load_model("paper-1")
        >>> model.version, len(model.layers)
        ('paper-1', 9)
    """
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise ModelError(f"source must be an artifact file's path or one of {', '.join(SHIPPED_MODELS)}.")
    if isinstance(source, str) and source in SHIPPED_MODELS:
        return _shipped(source)
    try:
        return parse_model(Path(source).read_bytes())
    except OSError as error:
        raise ModelError(
            f"Cannot read the model {source}: {error.strerror}. "
            f"Give an artifact file or one of {', '.join(SHIPPED_MODELS)}."
        ) from None


def require_model(model: object) -> Model:
    """For public functions: the argument if it is a Model, and else an error that says how to get one."""
    if isinstance(model, Model):
        return model
    named = isinstance(model, str | os.PathLike)
    remedy = f"load_model({str(model)[:200]!r})" if named else "load_model(...) or fit(...).model"
    raise ModelError(f"model must be a Model, not {type(model).__name__}. Pass {remedy}.")


def _without_unused(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_unused(value) if isinstance(value, dict) else value
        for name, value in fields.items()
        if not (name in _LEFT_OUT_WHEN_OFF and (value is None or value is False))
    }


@cache
def _shipped(version: str) -> Model:
    return parse_model((resources.files(__package__) / "shipped" / f"{version}.json").read_bytes())


def _content(model: Model) -> dict[str, Any]:
    # Only what the file holds: a field that a later release adds must not change an old file's hash.
    text = json.dumps(model.model_dump(mode="json", exclude_unset=True))
    content: dict[str, Any] = json.loads(text, parse_float=_number)
    return content


def _number(text: str) -> float | int:
    """Some languages write 10.0 back as 10 and others 10 as 10.0. Neither may change an artifact."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _sha256(model: Model) -> str:
    content = _content(model)
    del content["sha256"]
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
