import json
import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from phonate import Decoder
from phonate.errors import PhonateError
from phonate.recordings.edf import read_edf
from phonate_sim.bench import machine, run_bench
from phonate_sim.bench.gate import Limits, compare, failures, read_saved, verdict
from phonate_sim.bench.report import as_text, histogram_rows
from phonate_sim.bench.stimulus import stimulus, weighed

RELEASED = Path(__file__).parents[1] / "released" / "v3"


def figures(*turns_us, floor_us=100, **others):
    """A run whose turns had these p99s of compute. Its latency is that and the floor."""
    turns = [
        {
            "compute_us": {"p50": 50, "p99": us},
            "latency_us": {"p50": 50 + floor_us, "p99": us + floor_us},
        }
        for us in turns_us
    ]
    worst = max(turns, key=lambda turn: turn["compute_us"]["p99"])
    counts = {"frames": 800, "deadline_misses": 0, "floor_frames": 200, "floor_misses": 0}
    floor = dict.fromkeys(("p50", "p99", "max"), floor_us)
    rest = {"floor_us": floor, "turns": turns, "memory_mb": 70, "lost_samples": 0, "model": "a"}
    return worst | counts | rest | others


def test_json_page_and_budget(cli, make_recording, make_model, tmp_path):
    model = make_model(make_recording("native").layout).rename(tmp_path / "<script>.phonate")
    page = tmp_path / "bench.html"
    options = ["--duration", 0.5, "--json", "--report", page, "--budget", 1e-6]
    done = cli("bench", model, *options, ok=False)
    assert "over the budget" in done.stderr

    stats = json.loads(done.stdout)
    assert (stats["board"], stats["frames"], stats["floor_frames"]) == ("native", 50, 50)
    assert (stats["lost_samples"], stats["invalid_frames"]) == (0, 12)
    for key in "p50", "p99", "p999", "max":
        assert 0 < stats["stages_us"]["inference"][key] <= stats["compute_us"][key]
        assert stats["compute_us"][key] <= stats["latency_us"][key]
        assert stats["floor_us"][key] > 0
    assert stats["algorithmic_delay_ms"] == 152

    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.update([tag, *dict(attributes)])
    parser.handle_data = texts.append
    parser.feed(page.read_text())
    assert not tags & {"script", "src", "href"}
    assert {"<script>.phonate", f"{stats['latency_us']['p50']:.0f}"} <= set(texts)


@pytest.mark.parametrize(
    ("typical_ms", "worst_ms", "floor_ms", "blamed"),
    [(0.2, 3, 30, None), (0.2, 25, 30, "computer"), (0.2, 25, 1, "model"), (12, 25, 30, "model")],
)
def test_a_missed_budget_is_blamed_on_the_computer_if_the_floor_is_as_bad(
    typical_ms, worst_ms, floor_ms, blamed
):
    compute = {"p50": 1000 * typical_ms, "p99": 1000 * worst_ms}
    said = verdict({"compute_us": compute, "floor_us": {"p50": 300, "max": 1000 * floor_ms}}, 10)
    assert (said and ("model" if "smaller model" in said else "computer")) == blamed


def test_a_recording_is_played_to_its_end_on_the_board_it_fits(make_recording, make_model):
    recording = make_recording("cyton", 2)
    bench = run_bench(make_model(recording.layout), recording)
    assert (bench.stats["board"], bench.stats["frames"]) == ("cyton", 200)
    assert [event.label for event in bench.events] == ["loud"]
    assert sum(row[1] for row in histogram_rows(bench)) == pytest.approx(1)
    assert f"{bench.stats['deadline_misses']} of 200 frames" in as_text(bench)


def test_models_take_turns_under_load_and_are_held_to_a_saved_run(
    cli, make_recording, make_model, tmp_path
):
    first = make_model(make_recording("cyton").layout)
    second, saved, plot = (tmp_path / name for name in ("b&b.phonate", "saved.json", "plot.svg"))
    shutil.copy(first, second)
    saved.write_text(json.dumps(figures(1e7, 1e7, memory_mb=1)))
    options = ["--duration", 0.3, "--load", 1, "--against", saved, "--plot", plot, "--json"]
    done = cli("bench", first, second, *options, "--budget", 1e4, ok=False)
    runs = json.loads(done.stdout)
    assert [(run["model"], run["frames"], run["load"]) for run in runs] == [
        (first.name, 30, 1),
        (second.name, 30, 1),
    ]
    for run in runs:
        worse = {change["figure"] for change in run["against"] if change["worse"]}
        assert "memory, MB" in worse and "compute p99, us" not in worse
        assert run["processor"] and run["versions"]["onnxruntime"]
    assert second.name in "".join(ElementTree.parse(plot).getroot().itertext())


@pytest.mark.parametrize(
    ("now", "worse"),
    [
        (figures(240, 250, 245), set()),
        (figures(200, 9000, 210), set()),
        (figures(200, 210, 190, floor_us=900), set()),
        (figures(400, 420, 410), {"compute p99, us", "latency p99, us"}),
    ],
    ids=["noise", "one stall", "a busier computer", "slower"],
)
def test_only_a_slower_decoder_is_worse_than_a_saved_run(now, worse):
    changes = compare(now, figures(200, 210, 190), 25)
    assert {change.figure for change in changes if change.worse} == worse


def test_limits_on_misses_and_latency_apply_only_when_given():
    late = figures(200, deadline_misses=35)
    assert not [*failures(late, Limits()), *failures(late, Limits(latency_ms=0.4, misses=35))]
    latency, misses = failures(late, Limits(latency_ms=0.2, misses=34))
    assert "0.3 ms" in latency and "35 of 800" in misses
    assert list(failures(figures(200, lost_samples=3), Limits(misses=9)))


@pytest.mark.parametrize("text", ["", "[]", "3", '{"model": "a"}', '[{"compute_us": null}]'])
def test_what_is_no_saved_run_is_refused(text, tmp_path):
    (path := tmp_path / "saved.json").write_text(text)
    with pytest.raises(PhonateError, match=r"saved\.json"):
        read_saved(path, ["a"])


def test_the_default_signal_keeps_a_spotter_as_busy_as_words_do():
    model = Decoder.load(RELEASED / "emg.phonate").model
    on_words = weighed(model, read_edf(RELEASED / "session.bdf").counts[:])
    bursts = stimulus(model).counts
    assert weighed(model, bursts) > 0.8 * on_words
    assert sum(bool(frame.utterance) for frame in Decoder(model).push(bursts)) >= 3


def test_only_throttling_during_the_run_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "PI_FLAGS", flags := tmp_path / "get_throttled")
    flags.write_text("10000")
    throttling = machine.Throttling()
    throttling.look()
    assert throttling.troubles == []
    flags.write_text("50000")
    throttling.look()
    assert throttling.troubles == ["throttled"]
