"""From a person's held-out words to a layout, and to an estimate of their spelling."""

from dataclasses import replace

import pytest

from phonate import PhonateError
from phonate.recordings.edf import write_bdf
from phonate_trainer import evaluate, train
from phonate_trainer.spelling.estimate import edit_distance

LAYOUT = '[letters]\nup = "iw"\ndown = "nt"\nyes = "ea"\nno = "dr"\nlight = " "\n'


def test_train_finds_the_confused_words_and_writes_a_layout(wearer, cli, tmp_path):
    day = wearer.says([*wearer.words, "up"] * 6, 20, pause_s=(1, 1.3))
    twins = [replace(c, label="twin") if n % 7 == 6 else c for n, c in enumerate(day.annotations)]
    write_bdf(replace(day, annotations=tuple(twins)), path := tmp_path / "day.bdf")
    trained = train("emg", path)
    sureness = dict(zip(trained.confusions.words, trained.confusions.sureness, strict=True))
    assert set(sorted(sureness, key=sureness.get)[:2]) == {"up", "twin"}
    written = trained.save_layout(tmp_path / "layout.toml", reserve="no").read_text()
    assert "Free for actions: no" in written and 'up = " "' not in written
    options = "-o", tmp_path / "m.phonate", "--layout", tmp_path / "new.toml", "--reserve", "no,up"
    assert "only 5" in cli("train", "emg", path, *options, ok=False).stderr


def test_spelling_is_estimated_from_spliced_words(wearer, model_path, tmp_path):
    day = wearer.says(wearer.words * 2, 21)
    (layout := tmp_path / "layout.toml").write_text(LAYOUT + '[keys]\nsend = "like"\n')
    (sentences := tmp_path / "sentences.txt").write_text("I need water.\n\nWe are tired\n")

    def spelt(renamed, **options):
        cues = tuple(replace(c, label=renamed.get(c.label, c.label)) for c in day.annotations)
        write_bdf(replace(day, annotations=cues), path := tmp_path / "day.bdf")
        return evaluate(model_path, path, text=layout, **options)

    scores = spelt({}, sentences=sentences)
    assert (scores["spelling"]["sentences"], scores["spelling"]["characters"]) == (2, 0)
    assert scores["spelling"]["spliced"] and "Spelling, spliced" in repr(scores)
    swapped = spelt({"up": "no", "no": "up"}, sentences=sentences)["spelling"]
    assert swapped["words"] > 0 and len(swapped["mistakes"]) == 2
    assert scores["spelling"]["sent_early"] == 0
    assert spelt({"light": "like", "like": "light"}, sentences=sentences)["spelling"]["sent_early"]
    with pytest.raises(PhonateError, match="no sound trial of up"):
        spelt({"up": "like"}, sentences=sentences)
    with pytest.raises(PhonateError, match="Give --sentences"):
        spelt({})
    with pytest.raises(PhonateError, match="scores a saved model"):
        evaluate("emg", "day.bdf", text=layout)


@pytest.mark.parametrize(
    ("meant", "given", "edits"), [("kitten", "sitting", 3), ("flaw", "lawn", 2), ("ab", "", 2)]
)
def test_edit_distance_is_levenshteins(meant, given, edits):
    assert edit_distance(meant, given) == edit_distance(given, meant) == edits
