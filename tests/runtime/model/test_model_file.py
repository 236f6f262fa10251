import json
import subprocess
import sys
import zipfile
from fractions import Fraction

import numpy as np
import onnx
import pytest
from skl2onnx import to_onnx
from sklearn.linear_model import LogisticRegression

from phonate import Decoder, ModelError
from phonate.model.model_file import load_model, save_model
from phonate.signals import Channel, Layout

LAYOUT = Layout(Fraction(250), tuple(Channel(f"c{i}", 0.02) for i in range(4)))


@pytest.fixture(scope="module")
def model(make_model):
    return make_model(LAYOUT)


@pytest.fixture
def entries(model):
    with zipfile.ZipFile(model) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def pack(tmp_path):
    def write(entries):
        with zipfile.ZipFile(tmp_path / "m.phonate", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in entries.items():
                archive.writestr(name, content)
        return tmp_path / "m.phonate"

    return write


def edited(entries, key, value):
    manifest = place = json.loads(entries["manifest.json"])
    *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
    for parent in parents:
        place = place[parent]
    place[last] = value
    return entries | {"manifest.json": json.dumps(manifest)}


def test_saving_loses_nothing_and_leaves_nothing_behind(model, tmp_path):
    save_model(load_model(model)[0], tmp_path / "again.phonate")
    assert load_model(tmp_path / "again.phonate") == load_model(model)
    assert [path.name for path in tmp_path.iterdir()] == ["again.phonate"]


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("format", 5, "format 5.*Upgrade phonate"),
        ("format", None, "no format version"),
        ("rate", [250, 0], "rate.1"),
        ("labels", ["rest", "loud", "more"], "does not match its labels"),
        ("silent", ["other"], "inconsistent"),
        ("rule.threshold", "high", "rule.threshold.*number"),
        ("plan.inputs.0.channel", 9, "does not list"),
        ("plan.inputs.0.step", 0, "out of range"),
        ("plan.bands.0.pools.0.windows", 10**9, "does not match its features"),
        ("plan.bands.0.biquads.0.0", 2**28 + 5000, "self-test: the .* kernel"),
        ("channels.0.rails", [0, 2**40], "no int32"),
    ],
)
def test_a_wrong_manifest_is_refused_with_the_reason(entries, pack, key, value, reason):
    with pytest.raises(ModelError, match=reason):
        Decoder.load(pack(edited(entries, key, value)))


def test_damage_anywhere_is_refused_or_harmless(model, tmp_path):
    good, path, refused = model.read_bytes(), tmp_path / "damaged.phonate", 0
    for at in range(0, len(good), 7):
        for damaged in good[:at], good[:at] + bytes([good[at] ^ 0x55]) + good[at + 1 :]:
            path.write_bytes(damaged)
            try:
                assert load_model(path) == load_model(model)
            except ModelError:
                refused += 1
    assert refused > len(good) // 4


def test_other_weights_fail_the_self_test(entries, pack):
    graph = onnx.load_from_string(entries["graph.onnx"])
    graph.graph.initializer[1].raw_data = np.float32([0, -1]).tobytes()
    with pytest.raises(ModelError, match="self-test: onnxruntime"):
        Decoder.load(pack(entries | {"graph.onnx": graph.SerializeToString()}))


def test_weights_in_another_file_are_never_read(entries, pack, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph = onnx.load_from_string(entries["graph.onnx"])
    onnx.save(graph, "graph.onnx", save_as_external_data=True, size_threshold=0)
    with pytest.raises(ModelError, match="refers to another file"):
        Decoder.load(pack(entries | {"graph.onnx": (tmp_path / "graph.onnx").read_bytes()}))


def test_entry_names_are_never_paths(entries, pack, tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    monkeypatch.chdir(tmp_path / "inner")
    assert Decoder.load(pack(entries | {"../escaped": b"x"})).labels == ("rest", "loud")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["inner", "m.phonate"]


def test_a_foreign_graph_with_a_zipmap_is_refused_with_the_fix(entries, pack):
    features = np.eye(4, dtype=np.float32)
    foreign = to_onnx(LogisticRegression().fit(features, [0, 1, 0, 1]), features, target_opset=17)
    with pytest.raises(ModelError, match="'zipmap': False"):
        Decoder.load(pack(entries | {"graph.onnx": foreign.SerializeToString()}))


@pytest.mark.skipif(sys.platform != "linux", reason="reads its peak memory from /proc")
@pytest.mark.parametrize("bomb", ["unpacked", "entries", "file"])
def test_files_past_the_limits_are_refused_in_little_memory(entries, pack, bomb):
    extra = {
        "unpacked": lambda: {"graph.onnx": bytes(257 * 2**20)},
        "entries": lambda: dict.fromkeys(map(str, range(70_000)), b""),
        "file": dict,
    }
    path = pack(entries | extra[bomb]())
    if bomb == "file":
        with path.open("ab") as file:
            file.truncate(2**33)
    script = (
        "import sys, phonate\n"
        "try: phonate.Decoder.load(sys.argv[1])\n"
        "except phonate.ModelError as error: print(error, open('/proc/self/status').read())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert "past the limit" in printed or "more than 16 entries" in printed
    assert int(printed.partition("VmHWM:")[2].split()[0]) < 60_000


def test_the_commands_refuse_without_a_traceback(cli, tmp_path):
    (tmp_path / "text.phonate").write_text("hello")
    assert "not a zip" in cli("info", tmp_path / "text.phonate", ok=False).stderr
    assert "phonate train" in cli("info", tmp_path / "absent.phonate", ok=False).stderr
