"""Columns in which a device reports on itself, and on the samples that it lost."""

import re
from collections.abc import Sequence

import numpy as np

from phonate.console import note
from phonate.recordings import roles
from phonate.recordings.recording import Gap
from phonate.recordings.roles import is_named
from phonate_trainer.readers.metadata import is_unit
from phonate_trainer.readers.tables.column_kinds import Kind
from phonate_trainer.readers.tables.columns import Column

EXG = r"s?e[cemox]g|ecog|raw"
ELECTRODE_NAME = rf"(({EXG}) ?)?((fp|af|fc|ft|cp|tp|po|[acfopt])(z|\d\d?)|(ch|channel)? ?\d+)|{EXG}"
FAMILY = re.compile(r"([A-Z]{2,})\.[A-Z].*")
"""As in EEG.AF3 and POW.AF3.Theta."""
MOST_LEVELS, HIGHEST_LEVEL = 5, 100


def status_columns(columns: Sequence[Column]) -> dict[int, Kind]:
    """Those that are unlike the electrodes, whatever they are called.

    Beside fractions, they hold a few small whole numbers; or any, if the fractions are named as
    electrodes are. Or their names are of another family.
    """
    some = {c: np.nan_to_num(c.numbers[:: len(c.numbers) // 4096 + 1]) for c in columns}
    fractional = [column for column in columns if np.any(some[column] % 1 > 0)]
    are_named = sum(is_named(ELECTRODE_NAME, column.name) for column in fractional) > 1
    families = {c: found[1] for c in columns if (found := FAMILY.fullmatch(c.name))}
    has_family = any(is_named(EXG, family) for family in families.values())

    def is_status(column: Column) -> bool:
        if has_family and not is_named(EXG, families.get(column, "EEG")):
            return True
        if column in fractional or is_named(ELECTRODE_NAME, column.name) or not column.name:
            return False
        levels = np.unique(some[column])
        is_graded = len(levels) <= MOST_LEVELS and 0 < levels[0] <= levels[-1] <= HIGHEST_LEVEL
        return are_named or (len(fractional) > 1 and is_graded)

    return {c.place: Kind.STATUS for c in columns if not is_unit(c.unit) and is_status(c)}


def made_up_samples(file: str, columns: Sequence[Column], overruled: set[int]) -> list[Gap]:
    """The rows that a column marks as stand-ins for lost samples."""
    gaps = []
    for column in (c for c in columns if c.values is not None and c.place not in overruled):
        is_valid = is_named(roles.VALID_NAME, column.name)
        if not (is_valid or is_named(roles.FILLER_NAME, column.name)):
            continue
        said_no = [word.lower() in ("no", "n") for word in column.words or ()]
        marked = (column.filled & ~np.isin(column.numbers, np.flatnonzero(said_no))) != is_valid
        # One that is set early and stays so is a setting, or a running total.
        if marked.any() and not marked[len(marked) // 2 :].all():
            edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
            gaps += [Gap(start, stop - start) for start, stop in edges.tolist()]
            note(f"{file}: '{column.name}' marks {marked.sum()} samples as lost, so they are gaps.")
    return gaps
