"""Which channels a recipe takes, and the spatial matrix that re-references them."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from phonate.console import suggest
from phonate.errors import RecipeError
from phonate.recordings.recording import Recording
from phonate.stages.kernel import COEFFICIENT_ONE
from phonate.stages.plan import Matrix
from phonate_trainer.recipes.recipe import SignalSettings

Montage = dict[str, dict[str, float]]
"""Output name -> input name -> weight."""

CONTACT = re.compile(r"(?P<shaft>.*?)(?P<number>\d+)(-ref)?", re.IGNORECASE)
MOST_ROW_SUM = 8.0


def chosen_channels(recording: Recording, settings: SignalSettings) -> list[str]:
    names = recording.layout.names
    wanted = _matching(settings.channels, names) if settings.channels else set(names)
    if settings.group:
        wanted &= _in_group(recording, settings.group)
    wanted -= _matching(settings.exclude, names)
    return [name for name in names if name in wanted]


def _matching(patterns: Sequence[str], names: Sequence[str]) -> set[str]:
    """Elekta's sensors are written both MEG0113 and MEG 0113, so spaces count for nothing."""

    def plain(text: str) -> str:
        return text.casefold().replace(" ", "")

    matched: set[str] = set()
    for pattern in patterns:
        found = {n for n in names if n == pattern or fnmatchcase(plain(n), plain(pattern))}
        if not found:
            raise RecipeError(f"No channel matches '{pattern}'. {suggest(pattern, names)}")
        matched |= found
    return matched


def _in_group(recording: Recording, group: str) -> set[str]:
    def plain(text: str) -> str:
        return text.strip().casefold().replace("gray", "grey")

    column, _, value = group.partition("=")
    cells = {name: row.get(plain(column)) for name, row in recording.channel_table.items()}
    members = {name for name, cell in cells.items() if cell and plain(cell) == plain(value)}
    if not members:
        found = ", ".join(sorted({cell for cell in cells.values() if cell})) or "no such column"
        raise RecipeError(
            f"No channel of {recording.name} has {group} in its channel table (found: {found}). "
            "Give the table with --channels, and signal.group as COLUMN=VALUE."
        )
    return members


def montage(names: Sequence[str], settings: SignalSettings) -> Montage:
    """The recipe's reference among the usable channels. Empty if it needs no matrix."""
    if settings.reference in ("none", "average"):
        return {}
    if settings.reference == "matrix":
        return _given(settings.matrix, names)
    rows: Montage = {}
    for shaft in _shafts(names):
        for place, name in enumerate(shaft):
            neighbours = [*shaft[:place][-1:], *shaft[place + 1 :][:1]]
            if settings.reference == "laplacian" and neighbours:
                rows[name] = {name: 1.0} | dict.fromkeys(neighbours, -1 / len(neighbours))
            elif place + 1 < len(shaft):
                rows[f"{name}-{shaft[place + 1]}"] = {name: 1.0, shaft[place + 1]: -1.0}
    if not rows:
        raise RecipeError(
            f"A {settings.reference} reference needs contacts numbered along shafts, such as LA1 "
            f"and LA2, but the channels are {', '.join(names[:8])}. Set signal.reference=average."
        )
    return rows


def _shafts(names: Sequence[str]) -> list[list[str]]:
    """Contacts in order along each shaft. One that is left out is stepped over."""
    shafts: dict[str, list[tuple[int, str]]] = {}
    for name in names:
        if contact := CONTACT.fullmatch(name):
            shaft = shafts.setdefault(contact["shaft"].casefold(), [])
            shaft.append((int(contact["number"]), name))
    return [[name for _, name in sorted(shaft)] for shaft in shafts.values()]


def _given(rows: Mapping[str, object], names: Sequence[str]) -> Montage:
    checked: Montage = {}
    for output, weights in rows.items():
        if not isinstance(weights, dict) or not all(
            type(weight) in (int, float) and abs(weight) < 1e9 for weight in weights.values()
        ):
            raise RecipeError(f"signal.matrix.{output} must give weights: {{ C3 = 1, Cz = -1 }}.")
        for name in weights.keys() - set(names):
            raise RecipeError(
                f"signal.matrix.{output} uses '{name}', which is no usable channel. "
                + suggest(name, names)
            )
        checked[output] = weights
    return checked


def quantise_matrix(weights: NDArray[np.float64]) -> Matrix:
    """Rows are scaled down where the kernel's accumulator needs it; standardising undoes that."""
    excess = np.maximum(np.abs(weights).sum(axis=1, keepdims=True) / MOST_ROW_SUM, 1)
    excess = np.maximum(np.abs(weights).max(axis=1, keepdims=True) / 2, excess)
    rounded = np.round(weights / excess * COEFFICIENT_ONE).astype(int).tolist()
    return tuple(tuple((i, weight) for i, weight in enumerate(row) if weight) for row in rounded)


def to_weights(matrix: Matrix, inputs: int) -> NDArray[np.float64]:
    """The matrix as floats, shaped (outputs, inputs). No matrix is the identity."""
    weights = np.zeros((len(matrix), inputs))
    for row, terms in zip(weights, matrix, strict=True):
        for column, weight_q29 in terms:
            row[column] = weight_q29 / COEFFICIENT_ONE
    return weights if matrix else np.eye(inputs)
