import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

CHECKOUT = Path(__file__).parents[3]


@pytest.mark.parametrize("bits", [32, 64])
def test_onnxruntime_is_asked_for_by_pythons_width_and_not_the_kernels(monkeypatch, bits):
    told = {}
    setuptools = SimpleNamespace(
        setup=told.update, Extension=lambda *_, **__: None, build_ext=object, build_py=object
    )
    for name in "", ".command.build_ext", ".command.build_py":
        monkeypatch.setitem(sys.modules, f"setuptools{name}", setuptools)
    monkeypatch.chdir(CHECKOUT)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "maxsize", 2 ** (bits - 1) - 1)
        runpy.run_path("setup.py")
    wanted = " ".join(told["install_requires"])
    assert "numpy" in wanted and ("onnxruntime" in wanted) == (bits == 64)
