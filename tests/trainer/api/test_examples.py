import runpy
import sys
from pathlib import Path

import pytest

from phonate import Decoder

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        try:
            runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        except SystemExit as ended:
            assert not ended.code
        return capsys.readouterr().out

    return run


def test_own_sklearn_model_and_acting_on_its_events(run, monday, share_right, tmp_path):
    assert "errors" in run("own_sklearn_model.py", monday, model := tmp_path / "words.phonate")
    assert share_right(Decoder.load(model)) > 0.7
    assert 10 <= run("act_on_events.py", model, monday).count("calling the nurse") <= 13


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_own_torch_model(run, cli, features_path, share_right, tmp_path):
    run("own_torch_model.py", features_path, graph := tmp_path / "network.onnx")
    done = cli("pack", features_path, graph, "-o", model := tmp_path / "words.phonate")
    assert "read as logits" in done.stdout and "warning" not in done.stderr
    assert share_right(Decoder.load(model)) > 0.7
