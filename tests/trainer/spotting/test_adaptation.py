"""A default model on another day: by itself, by being told, and from one day to the next."""

import errno
import json
import os
import threading
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from phonate import Decoder, ModelError
from phonate.live.loop import Loop
from phonate.live.saver import Saver
from phonate.model.model_file import load_model
from phonate.outputs import Output
from phonate.recordings.edf import read_edf, write_bdf
from phonate.recordings.growing_bdf import Recorder
from phonate.sources.file import FileSource

SLIP = 0.3


def test_it_follows_a_band_that_has_slipped(wearer, model):
    day = wearer.says(wearer.words * 6, 1, slip=SLIP)
    assert wearer.right(Decoder(model, adapt=False), day).mean() < 0.6
    assert wearer.right(model, day)[-12:].mean() > 0.9


@pytest.mark.parametrize(
    ("columns", "told"),
    [
        ([7, 0, 1, 2, 3, 4, 5, 6], "turned by 1 place (what was on EMG1 is now on EMG2)"),
        ([7, 6, 5, 4, 3, 2, 1, 0], "in reverse order"),
        ([0, 1, 2, 6, 4, 5, 3, 7], "EMG4 and EMG7 are swapped"),
    ],
)
def test_it_finds_another_order_says_so_and_keeps_it(wearer, model, tmp_path, columns, told):
    day, decoder = wearer.says(wearer.words * 3, 2), Decoder(model)
    day = replace(day, counts=np.ascontiguousarray(day.counts[:, columns]))
    assert wearer.right(decoder, day)[-6:].all()
    assert told in "".join(decoder.electrodes.warnings())
    decoder.save(tmp_path / "turned.phonate")
    assert wearer.right(Decoder.load(tmp_path / "turned.phonate"), day).all()


@pytest.mark.parametrize("trial", ["silence", "one word", "untaught", "noisy electrode"])
def test_it_is_not_led_astray(wearer, model, trial):
    words = {"silence": [], "one word": ["light"] * 100, "untaught": ["untaught"] * 40}
    day = wearer.says(words.get(trial, wearer.words * 3), 3, first_s=2 + 300 * (trial == "silence"))
    if trial == "noisy electrode":
        day.counts[:, 2] += np.random.default_rng(0).normal(0, 5000, len(day.counts)).astype("i4")
    events = wearer.events(decoder := Decoder(model), day)
    assert {event.label for event in events} <= set(words.get(trial, wearer.words)) - {"untaught"}
    assert decoder.spotter.order == tuple(range(8))
    usual = wearer.says(wearer.words * 2, 4)
    assert wearer.right(decoder.adapted, usual).sum() >= wearer.right(model, usual).sum() >= 11


def test_a_real_turn_is_found_though_some_words_fit_either_way(public_data, fitted):
    """Turned, some of this person's gestures look like others."""
    folder = public_data / "live" / "gestures" / "p06"
    model = fitted(read_edf(folder / "train.edf"))
    later, daily = (read_edf(folder / name).counts[:] for name in ("later.edf", "daily.edf"))
    for counts, first in (np.roll(later, 1, axis=1), 1), (np.vstack([*[daily] * 4, later]), 0):
        (decoder := Decoder(model)).push(counts)
        assert decoder.adapted.manifest.learnt.order == tuple(np.roll(range(8), -first))


@pytest.mark.parametrize("meant", ["down", None])
def test_a_corrected_mistake_soon_stops(wearer, model, tmp_path, meant):
    """This person has another movement that is taken for `up`."""
    decoder, heard = Decoder(model), []
    for frame in wearer.frames(decoder, wearer.says(["like up"] * 12, 5), step=25):
        if frame.event:
            heard.append(frame.event)
            if frame.event.label != meant:
                decoder.correct(meant)
    assert heard[0].label == "up"
    assert [event.label for event in heard].count("up") <= 4
    decoder.save(path := tmp_path / "told.phonate")
    later = wearer.events(
        Decoder.load(path), wearer.says(["like up"] * 8 + ["down", "up", "yes"], 6)
    )
    *again, down, up, yes = [event.label for event in later]
    assert (down, up, yes) == ("down", "up", "yes") and again == [meant] * 8 * bool(meant)


def test_a_correction_that_cannot_be_taken_says_why(model):
    with pytest.raises(ValueError, match="no event to correct"):
        Decoder(model).correct("up")
    with pytest.raises(ValueError, match="Did you mean 'light'"):
        Decoder(model).correct("lihgt")
    with pytest.raises(ModelError, match="Adaptation is off"):
        Decoder(model, adapt=False).correct("up")
    with pytest.raises(ModelError, match="Train it again"):
        Decoder(model.changed(spotting=None)).correct("up")


def test_a_replay_repeats_the_corrections(wearer, model, model_path, cli, tmp_path):
    day, events = wearer.says(["up", "no"] * 6, 7), []

    class Objector(Output):
        def write(self, frame):
            if frame.event:
                events.append([frame.event.time, frame.event.label, frame.event.confidence])
                if frame.event.label == "up":
                    loop.correct("yes" if len(events) > 1 else None)

    with Recorder(path := tmp_path / "run.bdf", day.layout) as recorder:
        (loop := Loop(Decoder(model), FileSource(day), [Objector()], recorder)).run()
    assert "decoded/corrected/" in [note.label for note in read_edf(path).annotations]
    lines = map(json.loads, cli("run", model_path, path).stdout.splitlines())
    assert [[line["time"], line["label"], line["confidence"]] for line in lines] == events
    untold = wearer.events(model, day)
    assert [[e.time, e.label, e.confidence] for e in untold] != events


def test_what_is_learnt_is_saved_shown_and_can_be_undone(wearer, model_path, cli, tmp_path):
    trained, day = load_model(model_path), wearer.says(wearer.words * 5, 8, slip=SLIP)
    write_bdf(day, path := tmp_path / "day.bdf")
    cli("run", model_path, path, "--save-model", model_path)
    tomorrow = wearer.says(wearer.words * 2, 9, slip=SLIP)
    assert wearer.right(Decoder.load(model_path, adapt=False), tomorrow).mean() > 0.9
    learnt = json.loads(cli("info", model_path, "--json").stdout)["learnt"]
    assert learnt["words"] > 20 and learnt["moved"] > 0.3
    cli("calibrate", model_path, "--reset", "-o", back := tmp_path / "back.phonate")
    assert load_model(back) == trained


def test_a_full_disk_leaves_the_last_good_file(wearer, model_path, monkeypatch):
    decoder, before, warned = Decoder.load(model_path), model_path.read_bytes(), threading.Event()
    wearer.events(decoder, wearer.says(wearer.words, 10))

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        saver = Saver(decoder, model_path, lambda text: "space" in text and warned.set(), 0.01)
        assert warned.wait(60)
        assert model_path.read_bytes() == before
    saver.close()
    assert load_model(model_path)[0].manifest.learnt.words == 6
    previous = model_path.with_suffix(".previous.phonate")
    assert set(model_path.parent.iterdir()) == {model_path, previous}
    assert previous.read_bytes() == before


def test_saving_replaces_no_other_model_and_keeps_no_passing_patience(
    wearer, model_path, make_model, cli, tmp_path
):
    write_bdf(day := wearer.says(wearer.words, 10), path := tmp_path / "day.bdf")
    other = make_model(day.layout)
    refusal = cli("run", model_path, path, "--save-model", other, ok=False).stderr
    assert "holds another model" in " ".join(refusal.split())

    wearer.events(decoder := Decoder.load(model_path, patience=1), day)
    saver = Saver(decoder, model_path, (warnings := []).append)
    model_path.write_bytes(other.read_bytes())
    saver.close()
    assert model_path.read_bytes() == other.read_bytes() and "changed during" in warnings[0]
    saved = load_model(model_path.with_suffix(".learnt-1.phonate"))[0].manifest
    assert (saved.learnt.words, saved.spotting.patience) == (6, 0.5)


@pytest.mark.parametrize(
    "damage",
    [
        lambda fields: fields["learnt"]["order"].__setitem__(0, 99),
        lambda fields: fields["learnt"]["offsets"].pop(),
        lambda fields: fields["spotting"]["means"][0][0].pop(),
        lambda fields: fields["spotting"].update(search_stage=50),
        lambda fields: fields["spotting"]["stage_temperatures"].pop(),
        lambda fields: fields["bridge"].update(taps_q24=[2**40]),
    ],
)
def test_sizes_that_c_would_trust_are_checked(wearer, model, tmp_path, damage):
    wearer.events(decoder := Decoder(model), wearer.says(["up"], 11))
    decoder.save(path := tmp_path / "m.phonate")
    with zipfile.ZipFile(path) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    damage(fields := json.loads(entries["manifest.json"]))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (entries | {"manifest.json": json.dumps(fields)}).items():
            archive.writestr(name, content)
    with pytest.raises(ModelError, match="damaged"):
        Decoder.load(path)


def test_cues_mend_another_day_and_nothing_harms_the_same(wearer, model_path, cli, tmp_path):
    path, new = tmp_path / "cues.bdf", tmp_path / "today.phonate"

    def calibrated(recording):
        write_bdf(recording, path)
        told = cli("calibrate", model_path, path, "-o", new).stderr
        return Decoder.load(new, adapt=False), " ".join(told.split())

    decoder, told = calibrated(wearer.says(wearer.words * 2, 12, slip=SLIP))
    before, after = (int(told.split(word)[0].split()[-1]) for word in (" before", " after"))
    assert after < before
    assert wearer.right(decoder, wearer.says(wearer.words * 2, 13, slip=SLIP)).mean() > 0.9
    for unchanged in wearer.says(wearer.words * 2, 14), wearer.says([], 15, first_s=30):
        assert wearer.right(calibrated(unchanged)[0], wearer.says(wearer.words * 2, 16)).all()


def test_cues_count_though_they_are_late_and_the_band_has_moved_far(
    wearer, model_path, cli, tmp_path
):
    day = wearer.says([*wearer.words * 2, "untaught"], 12, slip=0.55)
    late = tuple(replace(cue, onset_s=cue.onset_s + 0.35) for cue in day.annotations)
    write_bdf(replace(day, annotations=late), path := tmp_path / "cues.bdf")
    told = cli("calibrate", model_path, path, "-o", new := tmp_path / "today.phonate").stderr
    assert "no word 'untaught'" in " ".join(told.split())
    tomorrow = wearer.says(wearer.words * 2, 13, slip=0.55)
    before, after = (
        wearer.right(Decoder.load(each), tomorrow).mean() for each in (model_path, new)
    )
    assert after > 0.9 > before


def test_simulated_ecog_finds_the_next_days_baseline_by_itself(wearer, fitted, session):
    options = {"heard": True, "channels": 32, "difficulty": 0.5}
    model = fitted(session("ecog", trials=8, **options), "ecog-svm")

    def hits(day, adapt):
        recording = session("ecog", trials=5, day=day, session=2, **options)
        events = wearer.events(Decoder(model, adapt=adapt), recording)
        answers = [
            (cue.label, [e.label for e in events if 0 < e.time - cue.onset_s < 1.2])
            for cue in recording.annotations
        ]
        assert not any(got for label, got in answers if label == "heard")
        return sum(got == [label] for label, got in answers)

    assert hits(2, adapt=False) < 5 and hits(2, adapt=True) > 0.7 * hits(1, adapt=False) > 12
