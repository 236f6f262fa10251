"""The files of spelling, of `serve` and of `bench`, as they were when format 4 came.

What the speller reads and how sure it is may improve, so neither is held.
"""

import json
import shutil
from pathlib import Path

import pytest

from phonate import Decoder
from phonate.folder.files import Folder
from phonate.folder.recordings import labels_of
from phonate.folder.wording import Settings, read_names, read_phrases
from phonate.live.lessons import recorded_lessons
from phonate.recordings.edf import read_edf
from phonate.text import Layout
from phonate.text.ngrams import Ngrams
from phonate_trainer import evaluate

V4 = Path(__file__).with_name("v4")
MODEL, SESSION, LAYOUT = V4 / "emg.phonate", V4 / "session.bdf", V4 / "layout.toml"
FROZEN = json.loads((V4 / "interface.json").read_text())
MEANT = ["leaf", "coffee", "gap", "zoo", "leaf", "coffee", "speak"]


def test_the_model_reports_the_same_utterances():
    frames = Decoder.load(MODEL, adapt=False).push(read_edf(SESSION).counts[:])
    heard = [[each.id, each.onset, each.word] for frame in frames if (each := frame.utterance)]
    assert heard == json.loads((V4 / "no-adapt.json").read_text())["utterances"]


def test_a_recorded_run_keeps_its_labels_and_lessons():
    recording = read_edf(SESSION)
    assert [label.label for label in labels_of(recording)] == MEANT
    *taught, pause, resume = (each for _, each in recorded_lessons(recording.annotations, MEANT))
    told = [(lesson.utterance, lesson.word) for lesson in taught]
    assert told.pop(4) == (5, None)
    assert told == list(enumerate(MEANT, 1))
    assert (pause.kind, resume.kind) == ("pause", "resume")


def test_a_layout_keeps_its_letters_names_and_language_model():
    layout = Layout.load(LAYOUT, MEANT)
    assert layout.letters == {
        "coffee": "abcdefghi",
        "leaf": "jklmnopqr",
        "zoo": "stuvwxyz",
        "gap": " ",
    }
    assert layout.keys == {"send": "speak"}
    assert list(layout.vocabulary) == ["Zo\N{LATIN SMALL LETTER E WITH DIAERESIS}", "ja bitte"]
    chance = Ngrams(layout.language_model).probability("bitte", ["ja"])
    assert chance == pytest.approx(10**-0.25, rel=1e-3)


def test_a_message_keeps_its_keys_and_its_actions(cli):
    done = cli(
        "run", MODEL, SESSION, "--no-adapt", "--text", LAYOUT, "--actions", V4 / "actions.toml"
    )
    first, *_, last = (x for x in map(json.loads, done.stdout.splitlines()) if x["type"] == "text")
    assert set(FROZEN["text"]) <= first.keys() and set(FROZEN["final_text"]) <= last.keys()
    assert last["spoken"] and last["text"].startswith("Ja ")
    listed = [line for line in done.stderr.splitlines() if "the message would" in line]
    assert [last["text"] in line for line in listed] == [True] * 4


def test_an_estimate_of_spelling_keeps_its_keys(tmp_path):
    (sentences := tmp_path / "sentences.txt").write_text("ja")
    scores = evaluate(MODEL, SESSION, text=LAYOUT, sentences=sentences)
    assert set(FROZEN["spelling"]) <= scores["spelling"].keys()


def test_a_folder_keeps_its_settings_phrases_and_names(tmp_path):
    with Folder(shutil.copytree(V4, tmp_path / "ana")) as folder:
        spelling = "coffee", "leaf", "zoo", "gap", "speak"
        assert Settings.read(folder.settings) == Settings(("help",), spelling, 0.4)
        assert read_phrases(folder.actions) == {"help": "Please come here."}
        assert "ja bitte" in read_names(folder.layout, folder.names)


def test_a_saved_bench_is_still_compared_with_and_keeps_its_keys(cli):
    options = "--duration", 0.3, "--budget", 1e4, "--tolerance", 1e6, "--json"
    now = json.loads(cli("bench", MODEL, "--against", V4 / "bench.json", *options).stdout)
    assert json.loads((V4 / "bench.json").read_text()).keys() <= now.keys() and now["against"]
