"""Which reader opens which file."""

import re
from pathlib import Path

from phonate.errors import RecordingError
from phonate.extras import require

# Each module has `read(path, options) -> FileContents`. A module, and the library behind it,
# loads only when a file needs it.
READERS = {
    "edf": (".edf", ".bdf", ".rec"),
    "mne_raw": (".vhdr", ".fif", ".fif.gz", ".cnt", ".set", *(f".ns{n}" for n in range(1, 7))),
    "micromed": (".trc",),
    "nwb": (".nwb",),
    "xdf": (".xdf",),
    "arrays": (".npy", ".npz", ".mat"),
    "wav": (".wav",),
    "text": (".csv", ".tsv", ".txt", ".log"),
}
EXTRAS = {"mne_raw": "train", "micromed": "micromed", "nwb": "nwb", "xdf": "xdf"}
ENDINGS = tuple(ending for endings in READERS.values() for ending in endings)
COMPANION = re.compile(
    r"(.*_|.*-(?=events))?(events|channels|electrodes|labels?|y(?=\.npy))\.\w+|y_.*\.npy"
    r"|(readme|licen[cs]e|notes|meta(data)?|participants|index|manifest)\..*",
    re.IGNORECASE,
)


def reader_of(path: Path) -> str:
    if not path.is_file():
        what = "is a folder" if path.is_dir() else "does not exist"
        raise RecordingError(f"{path} {what}. Give the path of a recording's file.")
    for module, endings in READERS.items():
        if path.name.lower().endswith(endings):
            require(*filter(None, [EXTRAS.get(module)]))
            return module
    if header := {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}.get(path.suffix.lower()):
        raise RecordingError(f"{path} is one part of a recording. Give {path.with_suffix(header)}.")
    known = " ".join(ENDINGS)
    raise RecordingError(f"{path} is in no format that phonate knows. Export it as one of: {known}")


def files_in(folder: Path) -> list[Path]:
    """Recordings and the tables beside them, at any depth, with trial 2 before trial 10."""
    paths = [
        path
        for path in folder.rglob("*")
        if path.name.lower().endswith(ENDINGS)
        and path.is_file()
        and (path.name.lower().endswith(READERS["text"]) or not COMPANION.fullmatch(path.name))
        and not any(part.startswith((".", "__")) for part in path.relative_to(folder).parts)
    ]
    # Beside other recordings, a WAV file is the sound that went with one.
    others = [path for path in paths if path.suffix.lower() != ".wav"]
    paths = others if any(not COMPANION.fullmatch(path.name) for path in others) else paths
    if all(COMPANION.fullmatch(path.name) for path in paths):
        raise RecordingError(f"{folder} is a folder with no recording in it. Check the path.")
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))
