import json
from html.parser import HTMLParser

import pytest

from phonate_sim.bench import run_bench, verdict
from phonate_sim.bench_report import as_text, histogram_rows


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
