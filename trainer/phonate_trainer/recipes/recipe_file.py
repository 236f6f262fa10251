"""Recipes as TOML: the built-in ones, users' files, and changes from the command line."""

import copy
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from phonate.console import suggest
from phonate.errors import RecipeError
from phonate.recordings.text import read_text
from phonate.schema import SchemaError, build
from phonate_trainer.recipes.recipe import Recipe, UnfitMethodError

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
MAX_RECIPE_BYTES = 2**20
PIN_TO_CUES = {"trials.epoch", "trials.per_frame", "trials.vote", "trials.onset_track"}
"""Whoever changes one of these says where trials lie, so they are not searched for."""


def recipe_text(name: str) -> str:
    """A built-in recipe by name, or any other by its path."""
    path = BUILT_IN.get(name, Path(name))
    if not path.is_file():
        raise RecipeError(f"'{name}' is no built-in recipe and no file. {suggest(name, BUILT_IN)}")
    return read_text(path, MAX_RECIPE_BYTES, RecipeError)


def load_recipe(
    name: str, changes: Mapping[str, Any] | None = None, variant: str | None = None
) -> Recipe:
    """`changes` maps dotted keys to values, and has the last word over the variant."""
    try:
        fields = {"name": Path(name).stem} | _lower_keys(tomllib.loads(recipe_text(name)))
    except (ValueError, RecursionError) as error:
        raise RecipeError(
            f"The recipe {name} is not valid TOML: {error}. Text goes in straight quotes, and "
            "numbers take a decimal point; `phonate recipe emg` prints an example."
        ) from None
    if variant is None and name in BUILT_IN:
        variant = _variant_for(fields, (changes or {}).get("model.gate"))
    try:
        varied: dict[str, Any] = {}
        if variant is not None:
            variants = build(Recipe, fields).variants
            if variant not in variants:
                raise SchemaError(f"It has no variant '{variant}'. {suggest(variant, variants)}")
            varied = dict(_dotted(variants[variant]))
        changes = {_lower_key(key): value for key, value in (changes or {}).items()}
        pinned = {"trials.align": False} if changes.keys() & PIN_TO_CUES else {}
        return _changed(fields, [*varied.items(), *pinned.items(), *changes.items()])
    except SchemaError as error:
        raise RecipeError(f"In the recipe {name}: {error}") from None


def _changed(fields: dict[str, Any], changes: list[tuple[str, Any]]) -> Recipe:
    """Changes that rule out the file's own method get the one that they imply."""
    changed = copy.deepcopy(fields)
    for key, value in copy.deepcopy(changes):
        _assign(changed, key, value)
    try:
        return build(Recipe, changed)
    except UnfitMethodError:
        if {"decision", "decision.method"} & dict(changes).keys():
            raise
    build(Recipe, fields)  # raises if the fault is the file's
    del changed["decision"]["method"]
    return build(Recipe, changed)


def _variant_for(fields: dict[str, Any], gate: Any) -> str | None:
    """The variant that sets this gate, since another gate may need another decision rule."""
    variants = fields.get("variants", {}).items() if gate else ()
    return next((name for name, keys in variants if ("model.gate", gate) in _dotted(keys)), None)


def parse_change(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else plain text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise RecipeError(f"--set takes KEY=VALUE, such as model.c=10, not '{text}'.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except ValueError:
        return key.strip(), value.strip()


def _lower_key(dotted: str) -> str:
    names = dotted.lower().startswith(("variants.", "signal.matrix."))
    return dotted if names else dotted.lower()


def _lower_keys(value: Any, under: str = "") -> Any:
    """Keys match in any letter case. The names of variants and channels stay as written."""
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict) or under == "matrix":
        return value
    if under == "variants":
        return {name: _lower_keys(changes) for name, changes in value.items()}
    lowered = {key.lower(): _lower_keys(item, key.lower()) for key, item in value.items()}
    if len(lowered) < len(value):
        raise ValueError(f"two of the keys {', '.join(value)} differ only in letter case")
    return lowered


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _assign(fields: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".")
    table: Any = fields
    for part in parents:
        if isinstance(table, list) and part.isdecimal() and int(part) < len(table):
            table = table[int(part)]
        elif isinstance(table, dict):
            table = table.setdefault(part, {})
        else:
            table = None
    if not isinstance(table, dict):
        raise SchemaError(f"There is no key '{key}'. Bands are numbered from 0, as in bands.0.hz.")
    table[last] = value
