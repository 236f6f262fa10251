"""train, evaluate, info and calibrate, as a user runs them. .ci/installs runs the demo."""

import base64
import json
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from phonate.recordings.edf import write_bdf

HOSTILE = "<script>[red]$x$\x1b[2J"
RENAMED = {"yes": "はい", "no": "não", "help": HOSTILE}


@pytest.fixture(scope="module")
def files(session, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for number in 1, 2, 3:
        recording = session("emg", trials=8, channels=5, difficulty=0.4, session=number)
        cues = [replace(c, label=RENAMED.get(c.label, c.label)) for c in recording.annotations]
        write_bdf(replace(recording, annotations=cues), folder / f"{number}.bdf")
    return sorted(folder.iterdir())


def events(done):
    return [json.loads(line)["label"] for line in done.stdout.splitlines()]


def test_train_info_and_run(cli, files, tmp_path):
    model = tmp_path / "words.phonate"
    trained = cli("train", "emg", *files[:2], "--max-false-per-minute", 0.1, "-o", model)
    assert "Left out as noisy: EMG" in trained.stderr and "50 Hz mains" in trained.stderr
    assert trained.stderr.index("This decoder") < trained.stderr.index("With threshold")
    assert "too little rest" in trained.stderr and "takes 30.0 minutes" in trained.stderr
    facts, text = json.loads(cli("info", model, "--json").stdout), cli("info", model).stdout
    assert facts["labels"] == ["rest", HOSTILE, "não", "water", "はい"]
    assert (facts["rate"], len(facts["channels"]), len(facts["used_channels"])) == (250, 5, 4)
    assert f"With threshold {facts['decision']['threshold']:g} (on the" in trained.stderr
    assert "50 and 60 Hz are notched" in text and "as trained" in text
    assert "[red]" in text and "(simulated)" in text and "\x1b" not in text + trained.stderr
    said = events(cli("run", model, files[2]))
    assert set(said) == set(facts["labels"][1:]) and 20 <= len(said) <= 36


def test_the_model_is_written_though_nobody_reads_the_notes(files, tmp_path):
    """As in `phonate train ... 2>&1 | head`."""
    quick = "--epoch", "0:1", "--model", "logistic", "--gate", "none"
    command = sys.executable, "-m", "phonate", "train", "emg", files[0], *quick, "-o", "m.phonate"
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, cwd=tmp_path
    ) as train:
        train.stdout.close()
    assert train.returncode == 0 and (tmp_path / "m.phonate").is_file()


def test_the_same_recordings_train_the_same_file(cli, files, tmp_path):
    for name in "ab":
        cli(
            "train",
            "emg",
            files[0],
            "--model",
            "forest",
            "--set",
            "model.trees=8",
            "-o",
            tmp_path / name,
        )
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_evaluate_gives_its_keys_and_a_page_in_which_labels_are_text(cli, files, tmp_path):
    page = tmp_path / "report.html"
    done = cli("evaluate", "emg", files[0], "--test", *files[1:], "--json", "--report", page)
    result = json.loads(done.stdout)
    assert (result["trials"], result["chance"], result["simulated"]) == (80, 0.2, True)
    assert result["interval"][0] > 0.5 and result["accuracy"] == pytest.approx(
        result["balanced_accuracy"]
    )
    assert [sum(row) for row in result["confusion"]] == [16] * 5
    assert {"hit_rate", "false_per_minute", "delay_ms"} <= result["streaming"].keys()

    tags, words, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = words.append
    parser.feed(page.read_text())
    assert {HOSTILE.replace("\x1b", r"\x1b"), "はい"} <= set(words)
    assert any("simulated" in text for text in words)
    assert words.index(result["verdict"]["headline"]) < words.index("Live")
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for tag, attributes in tags if tag == "img"]
    pictures = [
        base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")) for source in sources
    ]
    assert len(pictures) >= 5
    assert [tag for tag, _ in tags].count("source") == len(pictures)  # each again, for a phone
    assert any("はい" in "".join(ElementTree.fromstring(svg).itertext()) for svg in pictures)


def test_evaluate_in_words_with_variants_and_the_reference(cli, session, tmp_path):
    write_bdf(session("eeg", trials=5, channels=4), path := tmp_path / "eeg.bdf")
    quick = "--folds", 2, "--set", "model.trees=8"
    printed = cli("evaluate", "eeg-forest", path, *quick, "--variants", "--reference").stdout
    for row in "simulated", "offline reference", "hit rate", "movement", "chance 0.333", "4s":
        assert row in printed


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--rest", "rset"], "Did you mean 'rest'"),
        (["--words", "rest"], "only silent labels: rest"),
        (["--model", "forrest"], "Did you mean 'forest'"),
        (["--epoch", "0-1"], "START:END"),
        (["--set", "bands.0.hz=[100, 200]"], "sampled at 250 Hz"),
        (["-o", "nowhere/m.phonate"], "no folder"),
    ],
)
def test_mistakes_write_nothing(cli, files, tmp_path, arguments, reason):
    done = cli("train", "emg", files[0], "-o", "m.phonate", *arguments, ok=False, cwd=tmp_path)
    assert reason in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_recording_in_place_of_the_recipe_is_named_as_one(cli, files):
    assert "is a recording. Before" in cli("evaluate", *files[:2], ok=False).stderr


def test_a_recording_is_never_overwritten_by_a_model(cli, files):
    before = files[1].read_bytes()
    assert "no .phonate file" in cli("train", "emg", files[0], "-o", files[1], ok=False).stderr
    assert files[1].read_bytes() == before


def without(*modules):
    """The command line, where these modules cannot be imported."""
    script = (
        f"import sys; sys.modules |= dict.fromkeys({modules}); from phonate.cli import main; main()"
    )
    return lambda *arguments: subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )


def test_a_missing_extra_is_named(files):
    lean = without("scipy", "sklearn", "onnx", "mne", "torch", "joblib", "matplotlib")
    assert lean("--help").returncode == 0
    for command in (
        ["train", "emg", files[0], "-o", "m.phonate"],
        ["features", "emg", files[0], "-o", "f.npz"],
        ["pack", "f.npz", "g.onnx", "-o", "m.phonate"],
        ["contamination", files[0]],
        ["demo"],
    ):
        said = lean(*command).stderr
        assert "the 'train' extra" in said and "pip install" in said and "scikit-learn" in said
    assert "[[bands]]" in lean("recipe", "emg").stdout


def test_calibration_needs_no_trainer_and_restores_a_second_day(cli, session, tmp_path):
    options = {"trials": 8, "channels": 24, "difficulty": 0.5}
    for name, extra in {
        "one": {},
        "two": {"day": 2},
        "rest": {"day": 2, "rest_only": True},
    }.items():
        write_bdf(session("ecog", **options | extra), tmp_path / f"{name}.bdf")
    old, new = tmp_path / "old.phonate", tmp_path / "new.phonate"
    cli("train", "ecog-svm", tmp_path / "one.bdf", "-o", old)
    lean = without("scipy", "sklearn", "onnx", "mne", "phonate_trainer")
    cues = session("ecog", **options, day=2).annotations

    def hits(done):
        fired = [json.loads(line) for line in done.stdout.splitlines()]
        return sum(
            e["label"] == c.label and 0 < e["time"] - c.onset_s < 1 for e in fired for c in cues
        )

    drifted = cli("run", old, tmp_path / "two.bdf", "--no-adapt")
    for source in "rest.bdf", "two.bdf":
        assert lean("calibrate", old, tmp_path / source, "-o", new).returncode == 0
        calibrated = cli("run", new, tmp_path / "two.bdf", "--no-adapt")
        assert hits(calibrated) > hits(drifted) + 5
        assert "phonate calibrate" not in calibrated.stderr
    assert (
        "too little"
        in cli("calibrate", old, tmp_path / "rest.bdf", "--duration", 1, "-o", new, ok=False).stderr
    )
    assert "beside it" in cli("calibrate", old, tmp_path / "rest.bdf", "-o", old, ok=False).stderr
