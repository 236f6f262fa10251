"""`run --text`, from a signal to the voices and actions."""

import json
from dataclasses import replace

import numpy as np
import pytest

from phonate import Decoder
from phonate.live.loop import Loop
from phonate.outputs import Output
from phonate.outputs.spelling import Spelling
from phonate.outputs.wake_word import WakeWord
from phonate.recordings.edf import read_edf
from phonate.recordings.edf.writer import write_bdf
from phonate.sources.file import FileSource
from phonate.text import Layout, Speller

LETTERS = {"up": "iw", "down": "nt", "yes": "ea", "no": "dr", "light": " "}
WATER = [word for letter in "i need water" for word in LETTERS if letter in LETTERS[word]]


@pytest.fixture
def layout(tmp_path):
    rows = "".join(f'{word} = "{letters}"\n' for word, letters in LETTERS.items())
    (path := tmp_path / "layout.toml").write_text("[letters]\n" + rows)
    return path


@pytest.fixture
def run(wearer, model_path, layout, cli, tmp_path):
    def run(words, *options, **more):
        day = wearer.says([*words, "like"], 3, pause_s=(0.8, 1))
        quiet = wearer.says([], 4, first_s=6).counts
        end = round(250 * day.annotations[-1].onset_s)
        day = replace(day, counts=np.vstack([day.counts[:end], quiet]), annotations=())
        write_bdf(day, path := tmp_path / "day.bdf")
        done = cli("run", model_path, path, "--text", layout, *options, **more)
        lines = map(json.loads, done.stdout.splitlines())
        return [line for line in lines if line["type"] == "text"], done.stderr

    return run


def test_a_sentence_is_spelt_and_labels_its_recording(run, tmp_path):
    lines, _ = run(WATER, "--record", used := tmp_path / "used.bdf")
    assert [line["final"] for line in lines] == [False] * (len(lines) - 1) + [True]
    assert lines[-1]["text"] == "I need water" and lines[-1]["confidence"] > 0.9
    labels = [note.label for note in read_edf(used).annotations if note.label.startswith("meant")]
    assert labels == [f"meant: {word}" for word in WATER]


def test_a_message_goes_to_its_actions_only_after_the_wake_word(run, tmp_path):
    (actions := tmp_path / "a.toml").write_text('wake = "like"\n[text]\ntype = "{text}. "')
    lines, told = run(WATER, "--actions", actions)
    assert not lines[-1]["spoken"] and "only after 'like'" in told and "would" not in told
    lines, told = run(["like", *WATER], "--actions", actions)
    assert lines[-1]["spoken"] and "the message would type 'I need water. '" in told


def test_a_letter_cannot_be_an_action_too(model_path, layout, cli, tmp_path):
    (actions := tmp_path / "a.toml").write_text('\n[words.up]\nkeys = "Up"')
    done = cli("run", model_path, "cyton:/none", "--text", layout, "--actions", actions, ok=False)
    assert "line 2: 'up' is a letter or a key" in " ".join(done.stderr.split())


@pytest.mark.parametrize("apart", [False, True])
def test_a_pause_ends_a_message_unspoken_and_nothing_is_spelt_in_it(wearer, model, apart):
    class Listener(Output):
        def write(self, frame):
            heard.extend(filter(None, [frame.utterance]))

        def write_text(self, text):
            texts.append(text)

        every_utterance = True

    heard, texts, listener = [], [], Listener()
    spelling = Spelling(Speller(Layout(LETTERS)), [listener], apart, WakeWord(), print)
    spelling.paused = lambda: len(heard) > len(WATER)
    Loop(Decoder(model), FileSource(wearer.says(WATER * 2, 3)), [listener, spelling]).run()
    assert (texts[-1].text, texts[-1].final, texts[-1].spoken) == ("I need water", True, False)
