"""A default model, on a person in a hurry and a link that loses samples."""

import json
import logging
import re
from dataclasses import asdict, replace

import numpy as np
import pytest

from phonate import Decoder
from phonate.recordings.edf import write_bdf
from phonate.recordings.recording import Annotation, Gap
from phonate.stages.kernel import Kernel
from phonate_trainer.dataset.bridging import bridged
from phonate_trainer.readers.cut.joining import join


def labels(events):
    return [event.label for event in events]


def delays(wearer, model, recording):
    events = wearer.events(model, recording)
    assert labels(events) == labels(recording.annotations)
    pairs = zip(events, recording.annotations, strict=True)
    return {cue.label: event.time - cue.onset_s for event, cue in pairs}


def test_a_distinct_word_is_named_early_and_words_that_begin_alike_wait(wearer, model):
    recording = wearer.says(wearer.words, 1)
    usual = delays(wearer, model, recording)
    assert min(usual["up"], usual["down"]) < 0.45 < min(usual["light"], usual["like"])
    assert min(delays(wearer, model.with_patience(1), recording).values()) > 0.6


def test_a_quick_run_gives_every_word_even_the_same_twice(wearer, model):
    words = ["up", "up", "no", "yes", "yes", "light", "down", "like"]
    assert labels(wearer.events(model, wearer.says(words, 2, pause_s=(0.3, 0.3)))) == words


def test_the_first_word_is_heard_at_once(wearer, model):
    assert wearer.right(model, wearer.says(["no", "up"], 3, first_s=0.4)).all()


def test_what_was_never_taught_is_refused(wearer, model):
    recording = wearer.says(["up", "untaught", "no", "untaught", "untaught", "yes"], 4)
    assert labels(wearer.events(model, recording)) == ["up", "no", "yes"]


def test_a_long_hold_is_one_event_and_one_release_and_no_fault(wearer, model):
    recording, decoder = wearer.says(["up", "down"], 5, hold_s=12), Decoder(model)
    frames = list(wearer.frames(decoder, recording))
    releases = [frame.release for frame in frames if frame.release]
    assert (
        labels(frame.event for frame in frames if frame.event) == labels(releases) == ["up", "down"]
    )
    for release, cue in zip(releases, recording.annotations, strict=True):
        assert 0 < release.time - cue.onset_s - cue.duration_s < 0.3
    assert not [w for w in decoder.electrodes.warnings() if "Noisy" in w or "Loose" in w]


def test_a_long_gap_releases_the_word_and_does_not_begin_it_again(wearer, model):
    recording = replace(wearer.says(["up"], 6, hold_s=5), gaps=(Gap(1000, 100),))
    frames = list(wearer.frames(Decoder(model), recording))
    assert [frame.index for frame in frames if frame.release] == [400]
    assert labels(frame.event for frame in frames if frame.event) == ["up"]
    assert [frame.index for frame in frames[100:] if not frame.valid] == list(range(400, 455))


def test_short_gaps_lose_at_most_4_words_in_60_and_change_or_make_none(wearer, model):
    recording = wearer.over_radio(wearer.says(wearer.words * 10, 7))
    assert len(wearer.events(model, recording)) == wearer.right(model, recording).sum() >= 56
    silence = wearer.over_radio(wearer.says([], 8, first_s=60))
    frames = list(wearer.frames(Decoder(model), silence))
    assert not any(frame.event for frame in frames)
    lost = sum(gap.samples for gap in silence.gaps) / len(silence.counts)
    assert np.mean([not frame.valid for frame in frames]) == pytest.approx(lost, abs=0.005)


def test_training_keeps_trials_with_short_gaps_and_fills_them_as_the_decoder_does(
    wearer, model, study
):
    recording = wearer.over_radio(wearer.says(wearer.words * 4, 9))
    assert len(study("emg", recording).task.trials) == 24
    decoder, filled = Decoder(model), bridged(recording, model.manifest.bridge)
    assert not filled.gaps
    features = Kernel(model.manifest.plan, recording.layout).run(filled.counts[:])[0]
    for item in recording.blocks(77):
        decoder.skip(item.samples) if isinstance(item, Gap) else decoder.push(item)
        last = decoder.kernel.counters.frames - 1
        assert decoder.kernel.features.tolist() == features[last].tolist()


def test_a_file_and_pieces_of_any_size_give_the_same_lines(wearer, model_path, cli, tmp_path):
    recording = wearer.over_radio(wearer.says(wearer.words * 2, 10, slip=0.15))
    write_bdf(recording, path := tmp_path / "day.bdf")
    done = cli("run", model_path, path, "--releases", "--stats", stats := tmp_path / "stats.json")
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    frames = list(wearer.frames(Decoder.load(model_path), recording, step=7))
    told = [(kind, getattr(frame, kind)) for frame in frames for kind in ("release", "event")]
    told = [(kind, asdict(what)) for kind, what in told if what]
    assert [(line.pop("type"), line) for line in lines] == told and len(told) >= 20
    assert 0.02 < json.loads(stats.read_text())["deaf_share"] < 0.08
    assert "could not listen for" in done.stderr and "Train it again" not in done.stderr


def test_counts_of_another_scale_are_warned_of_or_allowed_for(wearer, model, caplog):
    recording = wearer.says(wearer.words, 11)
    coarse, decoder = recording.counts // 16, Decoder(model)
    assert decoder.scales.tolist() == [0.05] * 8
    with caplog.at_level(logging.WARNING, "phonate"):
        frames = decoder.push(coarse[:2000], scales=0.8) + decoder.push(coarse[2000:])
        assert labels(f.event for f in frames if f.event) == wearer.words and not caplog.text
        Decoder(model).push(coarse)
    assert re.search("1[4-9] times weaker", caplog.text) and "scales=" in caplog.text
    with pytest.raises(ValueError, match="one number or 8"):
        decoder.push(coarse, scales=[1, 2])


def test_clips_from_the_middle_of_a_hold_make_a_working_decoder(wearer, fitted):
    held, clips = wearer.says(["up", "down"] * 6, 12, hold_s=3), []
    for cue in held.annotations:
        for label, start_s in (cue.label, cue.onset_s + 1), ("rest", cue.onset_s + 3.9):
            counts = held.counts[round(250 * start_s) :][:340]
            clips.append(replace(held, counts=counts, annotations=(Annotation(0, 1.36, label),)))
    model = fitted(join("clips", clips))
    assert wearer.right(model, wearer.says(["down", "up"] * 2, 13, hold_s=2)).all()
