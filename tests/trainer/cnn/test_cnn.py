import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import onnxruntime
import pytest
import torch
from scipy import signal
from scipy.io import wavfile

from phonate.decoder import Decoder
from phonate.errors import RecordingError
from phonate.model.model_file import save_model
from phonate.recordings.edf import write_bdf
from phonate.recordings.recording import Annotation, ArrayTrack, Gap, Recording
from phonate.signals import Channel, Layout
from phonate_sim.sessions import simulate
from phonate_trainer.cnn.envelopes import LOG_FLOOR, Envelopes
from phonate_trainer.cnn.heads import LabelHead, WordHead
from phonate_trainer.cnn.network import Cnn, SpeechDecoder
from phonate_trainer.cnn.patterns import branch_patterns
from phonate_trainer.cnn.waveform import Waveform, waveform_front_end
from phonate_trainer.dataset.splits import make_splits, whole
from phonate_trainer.dataset.study import Study
from phonate_trainer.evaluation.correlation import mean_correlation
from phonate_trainer.evaluation.rule_choice import candidate_rules
from phonate_trainer.evaluation.streaming import stream
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.graphs import to_onnx
from phonate_trainer.fitting.training import fit
from phonate_trainer.recipes.recipe import CnnSettings
from phonate_trainer.recipes.recipe_file import load_recipe

torch.set_num_threads(1)
BRIEFLY = {"model.kind": "cnn", "cnn.branches": 4, "cnn.speech_steps": 20, "cnn.label_steps": 20}
FEATURES = np.random.default_rng(0).normal(0, 5e4, (1000, 39 * 6)).astype(np.float32)


def random_network(width, backbone="lstm"):
    """With weights far from their starting values, so that no mix-up of them goes unseen."""
    torch.manual_seed(0)
    settings = CnnSettings(backbone=backbone)
    envelopes = Envelopes(torch.from_numpy(FEATURES).view(-1, 39, 6), settings)
    speech = SpeechDecoder(width, settings) if width else None
    network = Cnn(
        envelopes, speech, WordHead(width, 100, 27) if width else LabelHead(30, 400, 3, 5)
    )
    for weights in network.requires_grad_(False).parameters():
        weights += 0.05 * torch.randn_like(weights)
    network.head.layers[-1].weight *= 3
    if speech:
        speech.gain, speech.shift = 5 * torch.randn(2, width)
    for layer in network.modules():
        layer.momentum = 1.0
    network.scores(FEATURES[:400])  # sets the running means
    envelopes.settle()
    return network.eval()


def assert_streams_as_it_trains(network, features):
    session = onnxruntime.InferenceSession(to_onnx(network, features[:5]))
    names = [port.name for port in session.get_outputs()]
    steps = [{"next_state": np.zeros(session.get_inputs()[1].shape, np.float32)}]
    for row in features:
        outputs = session.run(None, {"features": row[None], "state": steps[-1]["next_state"]})
        steps.append(dict(zip(names, outputs, strict=True)))

    expected = {"scores": network.scores(features)}
    if network.speech:
        speech = network.speech(network.envelopes(network.windows(features)))
        expected["speech"] = network.speech.in_units(speech).numpy()
    for name, values in expected.items():
        assert values.std(axis=0).max() > 0.01
        streamed = np.vstack([step[name] for step in steps[1:]])
        np.testing.assert_allclose(streamed, values, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("width", "backbone"), [(80, "lstm"), (10, "dense"), (1, "lstm"), (0, "")])
def test_a_thousand_streamed_steps_match_the_whole_sequence(width, backbone):
    assert_streams_as_it_trains(random_network(width, backbone), FEATURES)


@pytest.mark.parametrize(("width", "backbone"), [(80, "lstm"), (80, "dense"), (0, "")])
def test_the_future_never_changes_the_past(width, backbone):
    network, changed = random_network(width, backbone), FEATURES[:200].copy()
    changed[120:] *= 3
    before, after = network.scores(FEATURES[:200]), network.scores(changed)
    np.testing.assert_array_equal(before[:120], after[:120])
    assert np.abs(before[120:] - after[120:]).max() > 1e-3


def test_a_branch_is_the_papers_chain_of_filters():
    envelopes = random_network(0).envelopes
    envelopes.norm = torch.nn.Identity()
    waveform = FEATURES.reshape(-1, 6)[:2000]
    levels = envelopes(torch.from_numpy(waveform).unfold(0, 39, 10).mT).numpy()
    for branch in (0, 17):
        weights = {name: value[branch].numpy() for name, value in envelopes.named_parameters()}
        passed = signal.lfilter(weights["band_pass"][::-1], 1, waveform @ weights["spatial"])
        smooth = signal.lfilter(weights["smoothing"][::-1], 1, np.abs(passed + weights["offset"]))
        np.testing.assert_allclose(levels[:, branch], np.log(smooth[38::10] + LOG_FLOOR), atol=1e-4)


def test_the_tape_holds_the_kernels_own_windows():
    first, second = (simulate("seeg", session=n, trials=3, channels=6) for n in (1, 2))
    recipe = load_recipe("seeg-vad", BRIEFLY)
    study = Study.of(recipe, [replace(first, gaps=(Gap(7001, 333),)), second])
    everything = np.ones(study.task.timeline.frames, bool)
    front = waveform_front_end(recipe, first.layout, study.channels.choose(everything))
    waveform = Waveform.of(study.task.timeline, front, everything)
    frames = np.flatnonzero(waveform.valid)
    assert front.plan.decimation > 1
    assert 0.8 < waveform.valid.mean() < 1
    expected = study.task.timeline.features_at(front.plan, frames)[0]
    np.testing.assert_array_equal(waveform.windows(frames).flatten(1), expected)


def planted():
    """A minute in which 150-190 Hz on contact 4 follows the sound, beside louder distractions."""
    random, samples = np.random.default_rng(0), 60_000

    def noise(low_hz, high_hz):
        sections = signal.butter(4, [low_hz, high_hz], "bandpass", fs=1000, output="sos")
        values = signal.sosfilt(sections, random.normal(size=samples))
        return values / values.std()

    cues = [Annotation(t, 0.6, "go" if t % 3 else "rest") for t in np.arange(3, 57, 1.5).tolist()]
    loudness = np.zeros(samples)
    for cue in cues:
        loudness[round(1000 * cue.onset_s) :][:600] = cue.label == "go"
    microvolts = 10 * random.normal(size=(samples, 6))
    microvolts += np.outer(loudness * noise(150, 190), [0, 0, 6, 25, 6, 0])
    microvolts += np.outer(noise(15, 40), [60, 40, 0, 0, 0, 0])
    # To cancel this, a filter must weigh contacts that hold nothing of the source.
    microvolts += np.outer(noise(100, 300), [0, 0, 0, 20, 0, 30])
    audio = (np.repeat(loudness, 8) + 0.003) * random.normal(size=8 * samples)
    audio[40 * 8000 :] /= 2
    return Recording(
        "planted",
        Layout(Fraction(1000), tuple(Channel(f"A{n + 1}", 0.1) for n in range(6))),
        np.rint(10 * microvolts).astype(np.int32),
        tuple(cues),
        tracks={"Audio": ArrayTrack(Fraction(8000), audio.astype(np.float32))},
    )


@pytest.fixture(scope="module")
def on_planted():
    changes = {"cnn.branches": 8, "cnn.units": 16, "cnn.speech_steps": 120, "cnn.label_steps": 100}
    study = Study.of(load_recipe("seeg-cnn", changes), [planted()])
    return study, fit(study, whole(study.task))


def test_a_trained_network_streams_alike_from_its_first_frame(on_planted):
    study, trained = on_planted
    features, _ = study.task.timeline.features_at(trained.front.plan, np.arange(1000))
    assert_streams_as_it_trains(trained.live.classifier, features)


def test_the_leading_branch_shows_a_planted_contact_and_band(on_planted):
    study, trained = on_planted
    waveform = Waveform.of(
        study.task.timeline, trained.front, np.ones(study.task.timeline.frames, bool)
    )
    patterns = branch_patterns(trained.live.classifier, waveform)
    assert trained.front.outputs[patterns.spatial[0].argmax()] == "A4"
    assert 150 <= patterns.hz[patterns.frequency[0].argmax()] <= 190


@pytest.mark.parametrize("target", ["mel", "labels"])
def test_training_is_seeded_and_blind_to_the_test_part(target):
    def graph(recording, seed=0):
        changes = BRIEFLY | {"cnn.target": target, "model.seed": seed}
        study = Study.of(load_recipe("seeg-cnn", changes), [recording])
        [split] = make_splits(study.task, "70/30")
        assert split.tested.mean() == pytest.approx(0.3, abs=0.02)
        return to_onnx(fit(study, split).live.classifier, FEATURES[:2]), split.held[0].start

    recording = planted()
    expected, first_held = graph(recording)
    counts, audio = recording.counts.copy(), recording.tracks["Audio"].read().copy()
    for values, a_frame in ((counts, 10), (audio, 80)):
        values[first_held * a_frame :] = values[first_held * a_frame :][::-1]
    tracks = {"Audio": ArrayTrack(Fraction(8000), audio)}
    assert graph(replace(recording, counts=counts, tracks=tracks))[0] == expected
    assert graph(recording, seed=1)[0] != expected


@pytest.mark.parametrize(
    ("recipe", "scenario"),
    [
        ("emg", "emg"),
        ("ecog-svm", "ecog"),
        ("eeg-forest", "eeg"),
        ("seeg-vad", "seeg"),
        ("meg-gmm", "meg"),
    ],
)
def test_in_any_recipe_evaluation_scores_what_the_decoder_does(recipe, scenario):
    recording = simulate(scenario, trials=5, channels=8)
    rate = int(recording.layout.rate_hz)
    recording = replace(recording, gaps=(Gap(rate, rate // 10),))
    # A spotter's evaluation is the decoder itself, which test_evaluation.py checks.
    study = Study.of(load_recipe(recipe, BRIEFLY | {"trials.align": False}), [recording])
    trained = fit(study, whole(study.task))
    model = to_model(study.recipe, study.task, trained, candidate_rules(study.recipe)[0])
    decoder, frames = Decoder(model, adapt=False), []
    for block in recording.blocks(rate, 12 * rate):
        frames += decoder.skip(block.samples) if isinstance(block, Gap) else decoder.push(block)

    held = np.arange(study.task.timeline.frames) < len(frames)
    decoded = stream(study.recipe, study.task, trained, held).decoded
    scores, valid = decoded.scores, decoded.valid
    assert valid.tolist() == [frame.valid for frame in frames]
    assert valid.any()
    live = np.array([list(frame.scores.values()) for frame in frames], np.float32)
    np.testing.assert_array_equal(scores[valid][:, trained.live.labels], live[valid])


def test_the_microphone_may_be_a_channel_and_is_then_no_input():
    study = Study.of(
        load_recipe("seeg-cnn", BRIEFLY | {"cnn.audio": "A6"}), [replace(planted(), tracks={})]
    )
    assert fit(study, whole(study.task)).front.outputs == ("A1", "A2", "A3", "A4", "A5")


def test_speech_targets_need_audio():
    study = Study.of(load_recipe("seeg-cnn", BRIEFLY), [replace(planted(), tracks={})])
    with pytest.raises(RecordingError, match="--audio"):
        fit(study, whole(study.task))


def test_correlation_is_pearsons_over_the_features_that_vary():
    true, error = np.random.default_rng(0).normal(size=(2, 500, 3))
    true[:, 2] = -60
    expected = np.mean([np.corrcoef(true[:, n], true[:, n] + error[:, n])[0, 1] for n in (0, 1)])
    assert mean_correlation(true + error, true) == pytest.approx(expected)


def test_evaluate_scores_speech_and_words_and_shows_them(cli, tmp_path):
    path, wav, page = (tmp_path / name for name in ("a.bdf", "a.wav", "a.html"))
    write_bdf(planted(), path)
    small = ["--set=cnn.branches=8", "--set=cnn.speech_steps=40", "--set=cnn.label_steps=60"]
    done = cli("evaluate", "seeg-cnn", path, *small, "--json", "--wav", wav, "--report", page)
    result = json.loads(done.stdout)
    assert "Stage one" in done.stderr
    for decoder in ("correlation", "linear_correlation"):
        assert result["speech"][decoder] > 0.7
    assert min(result["balanced_accuracy"], result["linear"]["balanced_accuracy"]) > 0.8
    assert result["streaming"]["hit_rate"] > 0.8
    rate_hz, sound = wavfile.read(wav)
    assert len(sound) / rate_hz == pytest.approx(0.3 * 60, abs=2)
    for picture in ("True and decoded", "Spatial pattern", "Frequency patterns"):
        assert f'alt="{picture}' in page.read_text()


def test_run_finds_a_word_unprompted_and_emits_its_mel_frames(cli, tmp_path, on_planted):
    (study, trained), path, model = on_planted, tmp_path / "a.bdf", tmp_path / "a.phonate"
    write_bdf(planted(), path)
    save_model(to_model(study.recipe, study.task, trained, candidate_rules(study.recipe)[0]), model)
    lines = list(
        map(json.loads, cli("run", model, path, "--speech", "--duration", 6).stdout.splitlines())
    )
    mel = np.array([line["mel"] for line in lines if line["type"] == "speech"])
    assert mel.shape == (600, 80)
    assert mel[470:500, :50].mean() > mel[400:430, :50].mean() + 20
    [event] = [line for line in lines if line["type"] == "event"]
    assert 4.5 < event["time"] < 5.9
