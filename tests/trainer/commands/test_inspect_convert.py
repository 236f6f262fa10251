import json

import mne
import numpy as np
import pytest

LABEL = "[red]$x^$ はい\x1b[2J"
VALUES = np.random.default_rng(0).normal(0, 20, (1100, 2)).round(2) * [1, 0]


@pytest.fixture
def csv(tmp_path):
    rows = (f"{a},{b},{LABEL if i < 500 else 'rest'}\n" for i, (a, b) in enumerate(VALUES))
    (tmp_path / "talk.csv").write_text("chin,lip,label\n" + "".join(rows), "utf-8")
    return tmp_path / "talk.csv"


def test_inspect_shows_labels_as_text_and_draws(cli, csv, tmp_path):
    shown = cli("inspect", csv, "--rate", 250, "--plot", tmp_path / "a.png").stdout
    assert "[red]$x^$ はい\\x1b[2J (1)" in shown and "lip  flat" in shown
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_convert_keeps_what_inspect_sees_and_replaces_nothing_unasked(cli, csv, tmp_path):
    output, table = tmp_path / "talk.bdf", tmp_path / "talk_channels.tsv"
    table.write_text(original := "name,note\nchin,mine\ngone,mine too\n")
    cli("convert", csv, "--rate", 250, "-o", output)
    facts = json.loads(cli("inspect", output, "--json").stdout)
    assert facts == json.loads(cli("inspect", csv, "--rate", 250, "--json").stdout)
    assert (facts["rate"], facts["samples"], facts["labels"]) == (250, 1100, {LABEL: 1, "rest": 1})
    assert facts["channels"][0]["std_uv"] == pytest.approx(20, rel=0.1)
    raw = mne.io.read_raw_bdf(output, verbose="warning")
    np.testing.assert_allclose(raw.get_data(units="uV").T[:1100], VALUES, atol=0.01)

    assert "--overwrite" in cli("convert", csv, "--rate", 250, "-o", output, ok=False).stderr
    assert "itself" in cli("convert", output, "-o", output, "--overwrite", ok=False).stderr
    assert table.read_text() == original
