"""Every built-in band, through the integer kernel, against SciPy's own design in float64."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from phonate.errors import RecipeError
from phonate.signals import Channel, Layout
from phonate.stages.kernel import Kernel
from phonate.stages.plan import Pool
from phonate_trainer.features.filters import to_sections
from phonate_trainer.features.front_end import design
from phonate_trainer.features.montage import montage
from phonate_trainer.recipes.recipe import BandSettings, Recipe, SignalSettings
from phonate_trainer.recipes.recipe_file import BUILT_IN, load_recipe

UV = 4.5e6 / 24 / (2**23 - 1)
BANDS = sorted({(*b.edges_hz, b.order) for name in BUILT_IN for b in load_recipe(name).bands})
CASES = [
    (*band, rate)
    for band in BANDS
    for rate in (160, 250, 500, 1024, 2000)
    if max(edge for edge in band[:2] if edge < math.inf) < rate / 2
]


def front_end(low, high, order, rate, mains=None, **settings):
    band = BandSettings((low, high if high < math.inf else "nyquist"), order)
    layout = Layout(Fraction(rate), (Channel("c", UV),))
    return design(Recipe((band,), signal=SignalSettings(**settings)), layout, ["c"], mains), layout


def filtered(front, layout, counts):
    """The kernel's output in counts. At a nominal 100 Hz, each frame is one sample."""
    plan = front.plan
    tap = replace(plan, bands=(replace(plan.bands[0], pools=(Pool("waveform"),)),))
    kernel = Kernel(tap, replace(layout, rate_hz=Fraction(100)))
    output = kernel.run(np.round(counts).astype(np.int32)[:, None])[0][:, 0] / 64
    return output[plan.decimation - 1 :: plan.decimation], kernel.counters.saturations


def scipy_band(low, high, order, rate):
    if high == math.inf:
        return signal.butter(order, low, "highpass", fs=rate, output="sos")
    return signal.butter(order // 2, [low, high], "bandpass", fs=rate, output="sos")


@pytest.mark.parametrize(("low", "high", "order", "rate"), CASES)
def test_60_db_on_10_microvolts_over_a_20_millivolt_offset(low, high, order, rate):
    sections = scipy_band(low, high, order, rate)
    wanted = signal.sosfilt(sections, np.random.default_rng(0).standard_normal(30 * rate))
    counts = np.round((20_000 + 10 * wanted / wanted.std()) / UV)
    counts[0] = 0  # so that the filters carry the offset, which is otherwise simply subtracted
    notches = [np.hstack(signal.iirnotch(hz, hz / 4, rate)) for hz in (50, 100) if hz < rate / 2]
    expected = signal.sosfilt(np.vstack([*notches, sections]), counts)[15 * rate :]
    output, saturations = filtered(*front_end(low, high, order, rate, 50), counts)
    error = output[15 * rate :] - expected
    assert 20 * np.log10(expected.std() / np.sqrt(np.mean(error**2))) >= 60
    assert np.abs(error).max() < 1
    assert saturations == 0


@pytest.mark.parametrize(("low", "high", "order", "rate"), CASES)
def test_the_integers_have_scipys_response(low, high, order, rate):
    hz = np.geomspace(0.01, rate / 2, 500)
    biquads = front_end(low, high, order, rate)[0].plan.bands[0].biquads
    ours, theirs = (
        signal.sosfreqz(sections, hz, fs=rate)[1]
        for sections in (to_sections(biquads), scipy_band(low, high, order, rate))
    )
    assert np.abs(ours - theirs).max() < 1e-3


@pytest.mark.parametrize(("low", "high", "order", "rate"), CASES)
def test_no_limit_cycle_exceeds_one_count(low, high, order, rate):
    counts = np.full(25 * rate, 123_457.0)
    counts[:rate] = np.random.default_rng(0).uniform(-4e6, 4e6, rate)
    assert np.abs(filtered(*front_end(low, high, order, rate, 60), counts)[0][-rate:]).max() <= 1


def test_decimation_keeps_the_band_and_stops_its_alias():
    front, layout = front_end(65, 95, 4, 2000, rate_hz=500)
    time_s = np.arange(8000) / 2000
    gains = [
        filtered(front, layout, 1e5 * np.sin(2 * np.pi * hz * time_s))[0][1000:].std()
        * 2**0.5
        / 1e5
        for hz in (80, 420, 580)
    ]
    assert front.plan.decimation == 4
    assert gains[0] == pytest.approx(1, abs=0.015)
    assert max(gains[1:]) < 1.01e-3


def test_group_delay_is_where_a_burst_comes_out():
    front, layout = front_end(8, 12, 6, 500)
    time_s = np.arange(4000) / 500
    burst = 1e5 * np.exp(-(((time_s - 4) / 0.3) ** 2)) * np.sin(2 * np.pi * 10 * time_s)
    energy = filtered(front, layout, burst)[0] ** 2
    delay_ms = 1000 * (np.average(time_s, weights=energy) - 4)
    assert front.group_delay_ms == pytest.approx(delay_ms, rel=0.15)


@pytest.mark.parametrize(
    ("band", "settings", "reason"),
    [
        ((65, 95, 4, 160), {}, "Nyquist.*160 Hz"),
        ((65, 95, 4, 2000), {"rate_hz": 200}, "Raise signal.rate_hz"),
        ((0.1, 1, 4, 30000), {}, "decimate first"),
        ((8, 12, 4, 500), {"reference": "average"}, "two or more channels"),
    ],
)
def test_what_cannot_be_filtered_is_refused(band, settings, reason):
    with pytest.raises(RecipeError, match=reason):
        front_end(*band, **settings)


def test_references_along_shafts_step_over_missing_contacts():
    names = ["LA10", "LA9", "LA7", "R'1", "R'2", "ECG", "B1"]
    assert montage(names, SignalSettings(reference="laplacian")) == {
        "LA7": {"LA7": 1, "LA9": -1},
        "LA9": {"LA9": 1, "LA7": -0.5, "LA10": -0.5},
        "LA10": {"LA10": 1, "LA9": -1},
        "R'1": {"R'1": 1, "R'2": -1},
        "R'2": {"R'2": 1, "R'1": -1},
    }
    bipolar = montage(names, SignalSettings(reference="bipolar"))
    assert list(bipolar) == ["LA7-LA9", "LA9-LA10", "R'1-R'2"]


def test_a_given_matrix_subtracts_microvolts_whatever_the_gains():
    layout = Layout(Fraction(100), (Channel("a", 1.0), Channel("x", 1.0), Channel("b", 0.25)))
    settings = SignalSettings(reference="matrix", matrix={"d": {"a": 1, "b": -1}})
    band = BandSettings((0, "nyquist"), envelope="signed", window_ms=10, windows=1)
    plan = design(Recipe((band,), signal=settings), layout, layout.names, None).plan
    features = Kernel(plan, layout).run(np.int32([[0, 0, 0], [100, 7, 100]]))[0]
    assert features[1, 0] * plan.inputs[0].step == 75
