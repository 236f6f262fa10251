"""The arrays in .npy, .npz and .mat files, and what their names say that they hold."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phonate.console import note, suggest
from phonate.errors import RecordingError
from phonate.recordings.roles import CLOCK_NAME, Role, is_named, role_of
from phonate_trainer.readers import metadata
from phonate_trainer.readers.clocks.time_formats import seconds_in
from phonate_trainer.readers.formats.npz import open_npz
from phonate_trainer.readers.options import exact_rate
from phonate_trainer.readers.tables.label_columns import LABEL_NAME

Arrays = dict[str, NDArray]
"""Fields of structures are named like "data.trial". A cell array is an array of objects."""

SIGNAL_NAME = r"x|data|raw|s?emg|eeg|ecog|signals?|trials?|epochs|samples|recordings?"
TARGET_NAME = rf"y|{LABEL_NAME}|trialinfo|stim(ulus)?"
CHANNELS_NAME = r"(ch|chan|channel|electrode)s? ?(names?|labels?)?|columns"
CLASSES_NAME = r"(class|label|target|word) ?names|classes|words|vocab(ulary)?"
TIMES_NAME = rf"{CLOCK_NAME}|times"
PART = re.compile(r"_?(train|test|val)(ing|idation)?_?", re.IGNORECASE)
NO_PICKLE = (
    "holds Python objects, and loading those could run code. Save plain arrays: labels as "
    "np.array(labels, str), and trials padded to one length with NaN."
)


def load(path: Path) -> Arrays:
    """Durations and dates become seconds, under a name that says so."""
    arrays = {}
    for key, array in _stored(path).items():
        if array.dtype.kind in "mM":
            array = (array - np.zeros((), array.dtype)) / np.timedelta64(1, "s")
            if array.ndim == 1 and np.median(np.diff(array, prepend=-np.inf)) > 0:
                key = f"{key.removesuffix(field_of(key))}time ({field_of(key)}, s)"
        arrays[key] = array
    return arrays


def _stored(path: Path) -> Arrays:
    if path.suffix.lower() == ".mat":
        from phonate_trainer.readers.formats.matlab import load_matlab

        return load_matlab(path)
    try:
        with path.open("rb") as file:
            is_archive = file.read(2) == b"PK"
        if not is_archive:
            return {"data": np.load(path, mmap_mode="r", allow_pickle=False)}
        with open_npz(path) as archive:
            return dict(archive)
    except ValueError as problem:
        if "bject" in str(problem):
            raise RecordingError(f"{path} {NO_PICKLE}") from None
        raise


def labels_beside(path: Path) -> Path | None:
    """y.npy for X.npy, y_train.npy for X_train.npy, talk_labels.npy for talk.npy, and the like."""
    signal = r"(?i)(?<![a-z])(x|data|emg|eeg|signals?|trials|epochs)(?![a-z])"
    stems = [re.sub(signal, word, path.stem, count=1) for word in ("y", "Y", "labels", "label")]
    stems += [f"{path.stem}_labels", f"{path.stem}_y"]
    beside = (path.with_stem(stem) for stem in stems if stem != path.stem)
    return next((each for each in beside if each.is_file()), None)


def field_of(key: str) -> str:
    return key.rpartition(".")[2]


def named(pattern: str, arrays: Arrays) -> list[NDArray]:
    return [array for key, array in arrays.items() if is_named(pattern, field_of(key))]


def text_of(value: object) -> str:
    if isinstance(value, np.floating | float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def stacked_by_name(arrays: Arrays) -> Arrays:
    """The trials of each label, under that label's name, as cells of stacks and their labels."""
    stacks = {key: a for key, a in arrays.items() if a.ndim == 3 or a.dtype == object}
    stacks = {key: a for key, a in stacks.items() if not is_named(TIMES_NAME, field_of(key))}
    rest = {key: array for key, array in arrays.items() if key not in stacks}
    counts = {n for stack in stacks.values() for n in (len(stack), stack.shape[-1]) if n > 1}
    described = named(f"{CHANNELS_NAME}|{CLASSES_NAME}|{TIMES_NAME}|units?", rest)
    if (
        len(stacks) < 2
        or len({stack.ndim for stack in stacks.values()}) > 1
        or any(PART.search(key) for key in stacks)
        or named(rf"{SIGNAL_NAME}|arr \d+", stacks)
        or any(a.size in counts and not any(a is b for b in described) for a in rest.values())
    ):
        return arrays
    cells = np.fromiter(stacks.values(), object, len(stacks))
    return rest | {"trials": cells, "labels": np.array([*map(field_of, stacks)])}


def signal_key(path: Path, arrays: Arrays, asked: str | None) -> str:
    """The array that is asked for, or named like signal, or far larger than any other."""
    sizes = {key: size for key, a in arrays.items() if a.ndim and (size := _numbers_in(a)) > 1}
    if not sizes:
        raise RecordingError(f"{path} holds no array of samples. Check that it is a recording.")
    if asked:
        found = [k for k in sizes if asked.casefold() in (k.casefold(), field_of(k).casefold())]
    else:
        likely = (
            [k for k in sizes if is_named(SIGNAL_NAME, field_of(k))]
            or [k for k in sizes if role_of(field_of(k)) is Role.SIGNAL and field_of(k) not in "yY"]
            or [k for k in sizes if arrays[k].dtype.names]  # MATLAB's users call a table T.
        )
        found = [k for k in likely if 20 * sizes[k] > max(sizes[each] for each in likely)]
    if len(found) != 1:
        cause = f"no array '{asked}'" if asked else "no one array that is plainly the signal"
        raise RecordingError(f"{path} has {cause}. Name one with --stream. {suggest('', sizes)}")
    return found[0]


def _numbers_in(array: NDArray) -> int:
    if array.dtype == object:
        return sum(map(_numbers_in, array.ravel()))
    return array.size * (len(array.dtype.names or ()) or array.dtype.kind in "iuf")


def companions(key: str, arrays: Arrays) -> Arrays:
    """The arrays other than the signal, with those of its own structure first.

    Beside X_train, y_train is called y. Each column of a table is an array of its own.
    """
    part = PART.search(key)
    renamed = {n.replace(part[0], ""): a for n, a in arrays.items() if part and part[0] in n}
    others = {name: a for name, a in (arrays | renamed).items() if a is not arrays[key]}
    others |= {f"{n}.{f}": a[f] for n, a in others.items() for f in a.dtype.names or ()}

    def distance(name: str) -> tuple[int, int]:
        shared = sum(name.startswith(key[: dot.end()]) for dot in re.finditer(r"\.", key))
        return -shared, name.count(".")

    return {name: others[name] for name in sorted(others, key=distance)}


def stated_rate(path: Path, key: str, arrays: Arrays) -> Fraction | None:
    """From a rate that is named after the signal, a plain one, or a sampling interval."""
    for name, rate_hz, is_plain in _rates(re.escape(field_of(key).lower()), arrays):
        if 1 <= rate_hz <= 1e6:
            if not is_plain:
                note(f"{path.name}: '{name}' gives the rate, {rate_hz:g} Hz. If not, give --rate.")
            return exact_rate(rate_hz)
    return None


def _rates(signal: str, arrays: Arrays) -> Iterator[tuple[str, float, bool]]:
    """The likelier first: a name, the rate that it means, and whether it can mean nothing else."""
    constants = {key: value for key, a in arrays.items() if (value := _constant(a))}
    any_rate = f"({metadata.RATE_NAME}|{metadata.LOOSE_RATE_NAME})"
    for pattern, is_plain in (
        (rf"{signal} ?{any_rate}|{any_rate} ?{signal}", True),
        (metadata.RATE_NAME, True),
        (rf"({SIGNAL_NAME}) ?{any_rate}|{any_rate} ?({SIGNAL_NAME})", False),
        (metadata.LOOSE_RATE_NAME, False),
    ):
        yield from (
            (k, v, is_plain) for k, v in constants.items() if is_named(pattern, field_of(k))
        )
    for key, period in constants.items():
        name, _, ending = field_of(key).rpartition("_")
        name, unit = (name, ending) if seconds_in(ending) else (field_of(key), "")
        unit = unit or text_of(arrays.get(f"{key}_units", "s"))
        if is_named(metadata.PERIOD_NAME, name) and (size_s := seconds_in(unit)):
            rate_hz = 1 / (period * size_s)
            yield key, float(f"{rate_hz:.7g}") * (rate_hz >= 20), False


def _constant(array: NDArray) -> float | None:
    """One number, perhaps as text, or given again for each channel or trial."""
    if array.dtype.kind in "US" and array.size == 1:
        return next(iter(metadata.stated_rates(f"fs={text_of(array.item())}")), None)
    if array.dtype.kind in "iuf" and array.ndim < 3 and array.size and array.min() == array.max():
        return float(array.min())
    return None
