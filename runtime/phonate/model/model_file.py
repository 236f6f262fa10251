"""NAME.phonate: a zip of a few entries, read by name into memory and never unpacked to disk."""

import json
import os
import struct
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

from phonate.atomic import check_writable, replacing
from phonate.errors import ModelError
from phonate.model.manifest import FORMAT, Manifest, Model, manifest_of
from phonate.model.selftest import SelfTest
from phonate.schema import build

MIB = 2**20
MAX_FILE_BYTES = 256 * MIB
MAX_ENTRIES = 16
MAX_DIRECTORY_BYTES = 65536
MAX_COLUMNS = 4096
MAX_UNPACKED_BYTES = {"manifest.json": 16 * MIB, "selftest.json": 16 * MIB, "graph.onnx": 256 * MIB}
SPOTTER_GRAPHS = ("onsets.onnx", "embedding.onnx")
MAX_UNPACKED_BYTES |= dict.fromkeys(SPOTTER_GRAPHS, 64 * MIB)

DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    OSError,
    RuntimeError,  # encrypted entries, unknown zip features, JSON nested too deep
    ValueError,
)


def check_model_path(path: Path) -> None:
    """An earlier model may be replaced; a recording named by mistake may not."""
    check_writable(path)
    if path.exists() and path.suffix != ".phonate":
        raise ModelError(f"{path} exists and is no .phonate file. Choose another name.")


def save_model(model: Model, path: Path, selftest: SelfTest | None = None) -> None:
    """`selftest` is the one that the model was loaded with, if it was."""
    entries = {
        "manifest.json": _json({"format": FORMAT, **vars(model.manifest)}),
        "selftest.json": _json(selftest or SelfTest.of(model)),
        "graph.onnx": model.graph,
        **dict(zip(SPOTTER_GRAPHS, model.spotter_graphs, strict=False)),
    }
    for name, content in entries.items():
        if len(content) > MAX_UNPACKED_BYTES[name]:
            raise _too_large(path, name, len(content), MAX_UNPACKED_BYTES[name])
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, content in entries.items():
            # A bare ZipInfo has a fixed date, so that the same model makes the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def load_model(path: Path) -> tuple[Model, SelfTest]:
    if not path.is_file():
        raise ModelError(f"There is no model file {path}. `phonate train` makes one.")
    with path.open("rb") as file:
        try:
            return _load(path, file)
        except DAMAGE as error:
            raise ModelError(
                f"{path} is damaged, or is not a phonate model: {str(error).rstrip('.')}. "
                "Copy it again, or make one with `phonate train`."
            ) from None


def _load(path: Path, file: BinaryIO) -> tuple[Model, SelfTest]:
    _check_directory(path, file)
    with zipfile.ZipFile(file) as archive:
        if len(archive.infolist()) > MAX_ENTRIES:
            raise ValueError(f"it has more than {MAX_ENTRIES} entries")
        fields = json.loads(_read(path, archive, "manifest.json"))
        version = fields.pop("format", None) if isinstance(fields, dict) else None
        if type(version) is not int or version < 1:
            raise ValueError("its manifest gives no format version")
        if version > FORMAT:
            raise ModelError(
                f"{path} is in model format {version}, and this phonate reads up to format "
                f"{FORMAT}. Upgrade phonate."
            )
        manifest = manifest_of(fields)
        selftest = build(SelfTest, json.loads(_read(path, archive, "selftest.json")))
        _check_sizes(manifest, selftest)
        more = tuple(_read(path, archive, name) for name in SPOTTER_GRAPHS if manifest.spotting)
        return Model(manifest, _read(path, archive, "graph.onnx"), version, more), selftest


def _check_directory(path: Path, file: BinaryIO) -> None:
    """zipfile builds an object for every entry before it can be asked how many there are."""
    size = file.seek(0, os.SEEK_END)
    if size > MAX_FILE_BYTES:
        raise _too_large(path, "the file", size, MAX_FILE_BYTES)
    file.seek(max(size - 65536 - 42, 0))
    before, mark, record = file.read().rpartition(b"PK\x05\x06")
    if not mark:
        raise ValueError("it is not a zip file, or is cut short")
    zip64 = before[-20:-16] == b"PK\x06\x07"
    if zip64 or struct.unpack_from("<I", record, 8)[0] > MAX_DIRECTORY_BYTES:
        raise ValueError(f"it has more than {MAX_ENTRIES} entries")


def _read(path: Path, archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise ValueError(f"it has no {name}")
    entry = archive.getinfo(name)
    if entry.file_size > MAX_UNPACKED_BYTES[name]:
        raise _too_large(path, name, entry.file_size, MAX_UNPACKED_BYTES[name])
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is not packed with deflate")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)  # bounded even if the size is a lie


def _check_sizes(manifest: Manifest, selftest: SelfTest) -> None:
    plan, labels = manifest.plan, manifest.labels
    if len(manifest.channels) > MAX_COLUMNS or len(plan.bands) > 64:
        raise ValueError(f"it has more than {MAX_COLUMNS} channels or 64 bands")
    if not all(0 <= entry.channel < len(manifest.channels) for entry in plan.inputs):
        raise ValueError("its plan uses a channel that it does not list")
    if len(set(labels)) != len(labels) or not set(manifest.silent) <= set(labels):
        raise ValueError("its labels are inconsistent")
    vectors = [*vars(manifest.baseline).values(), selftest.features, *selftest.probes]
    vectors += vars(manifest.calibration).values() if manifest.calibration else []
    count = max((span.stop for _, _, span in plan.pool_spans()), default=0)
    if any(len(vector) != count for vector in vectors):
        raise ValueError("its baseline or self-test does not match its features")
    by_input = manifest.habits, manifest.likeness, *manifest.likeness
    if any(each and len(each) != len(plan.inputs) for each in by_input) or not all(by_input[2:]):
        raise ValueError("its habits of the electrodes do not match its channels")
    if manifest.repair and not manifest.repair.fits(plan):
        raise ValueError("its repair of failed channels does not match its features")
    spotting, words = manifest.spotting, manifest.words
    if spotting and not (manifest.silent and spotting.fits(plan, len(words))):
        raise ValueError("its prototypes of the words do not match its features or labels")
    if manifest.learnt and not (spotting and manifest.learnt.fits(spotting, plan, words)):
        raise ValueError("what it has learnt in use does not match what it was trained on")
    rails = [rail for channel in manifest.channels for rail in channel.rails]
    if any(abs(value) >= 2**31 for value in (*rails, *selftest.pattern)):
        raise ValueError("it holds a count that is no int32")
    if any(len(scores) != len(labels) for scores in selftest.scores):
        raise ValueError("its self-test does not match its labels")


def _too_large(path: Path, what: str, size: int, limit: int) -> ModelError:
    return ModelError(
        f"{path}: {what} takes {size / MIB:.0f} MiB, past the limit of {limit // MIB} MiB. "
        "Train a smaller model."
    )


def _json(content: object) -> bytes:
    """Piece by piece, so that a thread which decodes meanwhile never waits long for the GIL."""
    encoder = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=vars)
    return "".join(encoder.iterencode(content)).encode()
