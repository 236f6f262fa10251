"""The folder that `phonate export` writes."""

import json
from collections.abc import Iterator
from pathlib import Path

from phonate.atomic import replacing
from phonate.decoder import Decoder
from phonate.errors import PhonateError
from phonate.export.blueprint import Blueprint
from phonate.export.learnt import LearntMemory
from phonate.export.reflection import Reflection
from phonate.model.manifest import Model
from phonate.model.model_file import load_model, save_model
from phonate.model.selftest import SelfTest
from phonate.signals import Layout
from phonate.stages import onnx_library

COPIED = {
    "embed/CMakeLists.txt": ".",
    "embed/phonate.h": "include",
    "embed/embed.h": "src/embed",
    "embed/*.c": "src/embed",
    "include/*.h": "src/include",
    **{f"{each}/*.[ch]": f"src/{each}" for each in ("kernel", "watch", "decide", "spot", "decode")},
    "wire/crc32.c": "src/wire",
    "embed/examples/*.[ch]": "examples",
    "wire/*.[ch]": "examples/wire",
}
"""From csrc/, to these folders."""
LISTING = "exported.txt"
"""Names the files that an export wrote, which are all that the next one may replace or remove."""

MODEL_C = """\
/* Written by `phonate export`: the model, and its decoder as Python lays it out. */
#include <math.h>
#include <string.h>

#include "embed.h"

{memory}
const size_t phn_model_bytes = sizeof(memory);

const phn_blueprint *phn_model_lay_out(void *zeros) {{
    memory *m = zeros;
    lay_out(m);
    return m->{root};
}}

{learnt}"""


def export(
    path: Path,
    folder: Path,
    *,
    like: Layout | None = None,
    learnt: Path | None = None,
    adapt: bool = True,
    patience: float | None = None,
) -> Decoder:
    """The library takes counts as `like` has them, or else as the training recording did."""
    earlier = _exported_before(folder)
    model, selftest = load_model(path)
    if learnt:
        model = _with_learnt(model, selftest, learnt)
    decoder = Decoder(model if patience is None else model.with_patience(patience), adapt=adapt)
    selftest.check(model, model.networks(decoder.kernel.features.copy()), decoder.kernel_path)
    if like:
        decoder.attach(like)
    blueprint = Blueprint(decoder, like or model.layout, selftest)
    reflection = Reflection(blueprint.handle, blueprint)
    learnt_c = LearntMemory(decoder, reflection).as_c()
    written = {
        "src/embed/model.c": MODEL_C.format(
            memory=reflection.as_c(), root=reflection.root.path, learnt=learnt_c
        ),
        "src/embed/onnx_api.h": _onnx_api(),
        "onnxruntime.txt": f"{getattr(onnx_library.find_library(), 'path', '')}\n",
    }
    files = dict(_copied()) | {name: text.encode() for name, text in written.items()}
    _write(folder, files, earlier)
    save_model(model, folder / "model.phonate", selftest)
    return decoder


def _with_learnt(model: Model, selftest: SelfTest, learnt: Path) -> Model:
    decoder = Decoder(model)
    blueprint = Blueprint(decoder, model.layout, selftest)
    LearntMemory(decoder, Reflection(blueprint.handle, blueprint)).restore(learnt)
    return decoder.adapted


def _exported_before(folder: Path) -> set[Path]:
    if (folder / LISTING).is_file():
        listed = {folder / name for name in (folder / LISTING).read_text().splitlines()}
        return {path for path in listed if path.resolve().is_relative_to(folder.resolve())}
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise PhonateError(
            f"{folder} exists, and is neither an empty folder nor an earlier export. "
            "Choose another name."
        )
    return set()


def _copied() -> Iterator[tuple[str, bytes]]:
    """A wheel has csrc/ beside this file, and a checkout at its top."""
    here = Path(__file__).resolve().parent
    csrc = here / "csrc" if (here / "csrc").is_dir() else here.parents[2] / "csrc"
    for pattern, folder in COPIED.items():
        for source in sorted(csrc.glob(pattern)):
            yield Path(folder, source.name).as_posix(), source.read_bytes()


def _write(folder: Path, files: dict[str, bytes], earlier: set[Path]) -> None:
    """A file that is unchanged keeps its time, so that only the model is compiled again."""
    for stale in earlier - {folder / name for name in files}:
        stale.unlink(missing_ok=True)
    listing = "".join(f"{name}\n" for name in files).encode()
    for name, content in ({LISTING: listing} | files).items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_bytes(content)


def _onnx_api() -> str:
    slots = "".join(f"    Ort{name} = {slot},\n" for name, slot in onnx_library.SLOTS.items())
    entries = (", ".join(map(json.dumps, pair)) for pair in onnx_library.CONFIGURATION.items())
    return (
        "/* Written by `phonate export`: places in the OrtApi table, and a session's settings. */\n"
        f"enum {{\n{slots}}};\n"
        f"enum {{ ORT_API_VERSION = {onnx_library.API_VERSION}, "
        f"ORT_FLOAT = {onnx_library.FLOAT}, ORT_FATAL = {onnx_library.FATAL} }};\n"
        f"#define ORT_CONFIGURATION {', '.join(f'{{{entry}}}' for entry in entries)}\n"
    )
