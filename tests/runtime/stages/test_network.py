"""onnxruntime's C API, against its own Python binding."""

import sys
from pathlib import Path

import pytest

from phonate import Decoder
from phonate.recordings.edf import read_edf
from phonate.stages import network, onnx_library
from phonate.stages.onnx_binding import BindingSession

RELEASED = Path(__file__).parents[2] / "released" / "v1"


def test_the_binding_stands_in_for_the_library_with_the_same_frames(monkeypatch):
    counts = read_edf(RELEASED / "session.bdf").counts[:4000]
    direct = Decoder.load(RELEASED / "emg.phonate")
    monkeypatch.setattr(network, "find_library", lambda: "its wheel has no shared library")
    indirect = Decoder.load(RELEASED / "emg.phonate")
    assert isinstance(direct.network._session, onnx_library.LibrarySession)
    assert isinstance(indirect.network._session, BindingSession)
    frames = direct.push(counts)
    assert any(frame.event for frame in frames)
    assert frames == indirect.push(counts)


@pytest.mark.parametrize(("content", "reason"), [(None, "no shared"), (b"junk", "cannot be used")])
def test_a_missing_or_damaged_library_is_explained(tmp_path, monkeypatch, content, reason):
    (capi := tmp_path / "onnxruntime" / "capi").mkdir(parents=True)
    (capi.parent / "__init__.py").touch()
    if content:
        (capi / "libonnxruntime.so.1").write_bytes(content)
    monkeypatch.delitem(sys.modules, "onnxruntime", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert reason in onnx_library.find_library()


def test_a_library_that_is_too_old_is_explained(monkeypatch):
    monkeypatch.setattr(onnx_library, "API_VERSION", 9999)
    monkeypatch.setattr(onnx_library, "_load", onnx_library._load.__wrapped__)
    assert "too old" in onnx_library.find_library()
