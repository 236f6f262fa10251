"""The options that the commands and the Python functions share, and how each is read."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from phonate.errors import PhonateError

CANNOT_SPELL = "Only a spotter can spell. Train one with the `emg` recipe, and without --epoch."


class OptionError(PhonateError):
    """An option is unknown, has the wrong kind of value, or does not go with another."""


def listed(value: Any) -> list[Any]:
    """One thing, or several. Text is one, and so is an MNE object."""
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(value) if several and not hasattr(value, "info") else [value]


def as_epoch(value: Any) -> list[float]:
    start, end = map(float, value.split(":") if isinstance(value, str) else value)
    return [start, end]


def as_labels(value: Any) -> list[str]:
    if isinstance(value, str):
        return [label.strip() for label in value.split(",")]
    return [str(label) for label in listed(value)]


def _file(value: Any) -> Path:
    if not (path := Path(value)).is_file():
        raise ValueError("there is no such file")
    return path


def _each(convert: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    return lambda value: tuple(map(convert, listed(value)))


def _changes(value: Any) -> dict[str, Any]:
    from phonate_trainer.recipes.recipe_file import parse_change

    if not isinstance(value, Mapping):
        return dict(parse_change(str(each)) for each in listed(value))
    # A sweep in a notebook gives numpy's numbers.
    return {str(k): v.tolist() if hasattr(v, "tolist") else v for k, v in value.items()}


Keywords = dict[str, tuple[str, Callable[[Any], Any]]]
RECIPE_KEYS: Keywords = {
    "model": ("model.kind", str),
    "epoch": ("trials.epoch", as_epoch),
    "rest": ("trials.rest", as_labels),
    "words": ("trials.labels", as_labels),
    "gate": ("model.gate", str),
    "max_false_per_minute": ("decision.max_false_per_minute", float),
}
READING_FIELDS: Keywords = {
    "rate": ("rate_hz", float),
    "unit": ("unit", str),
    "events": ("events", _each(_file)),
    "label_column": ("label_column", str),
    "trial_column": ("trial_column", str),
    "label_from": ("label_from", str),
    "signal": ("signals", _each(str)),
    "ignore": ("ignore", _each(str)),
    "channels": ("channels", _file),
    "audio": ("audio", _each(_file)),
    "audio_offset": ("audio_offset_s", _each(float)),
    "stream": ("stream", str),
    "axes": ("axes", lambda value: tuple(as_labels(value))),
    "encoding": ("encoding", str),
}
OTHERS: Keywords = {"variant": ("variant", str), "set": ("set", _changes)}


def converted(keywords: Keywords, options: Mapping[str, Any]) -> dict[str, Any]:
    given = {}
    for keyword, (key, convert) in keywords.items():
        if (value := options.get(keyword)) is not None:
            try:
                given[key] = convert(value)
            except (TypeError, ValueError) as error:
                raise OptionError(
                    f"{keyword}= cannot be {value!r:.200}: {error}. Give what "
                    f"--{keyword.replace('_', '-')} takes in `phonate train --help`."
                ) from None
    return given
