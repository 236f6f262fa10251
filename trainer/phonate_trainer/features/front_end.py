"""A recipe and the usable channels become the kernel's plan."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from phonate.errors import RecipeError
from phonate.signals import FRAMES_PER_SECOND, Channel, Layout
from phonate.stages.decision import frames_of
from phonate.stages.plan import Band, Input, Plan, Pool
from phonate_trainer.features import filters
from phonate_trainer.features.montage import montage, quantise_matrix
from phonate_trainer.recipes.recipe import SPOTTER_WINDOW_MS, BandSettings, Recipe, SignalSettings

FULL_SCALE_STEPS = 2**29
"""Half the signal range, so that a swing from rail to rail fits once the offset is gone."""
MOST_STEPS_A_COUNT = 1024
"""A coarse converter gains nothing from finer steps, and keeps the rest as headroom."""
KNEE = 0.3
"""Of a strong effort. Under it a level counts as it is, and not by its log, which would make much
of the small changes at rest."""
SPOTTER_SETTLING = 15
"""Frames. What still rings after that is dying away, which a spotter does not take for an onset."""


@dataclass(frozen=True)
class FrontEnd:
    plan: Plan
    outputs: tuple[str, ...]
    """The names of the channels that reach the bands."""
    window_frames: int
    settling_frames: int
    group_delay_ms: float

    @property
    def warmup_frames(self) -> int:
        return self.window_frames + self.settling_frames

    @property
    def reach_frames(self) -> int:
        """How many frames of signal bear on one feature vector."""
        return self.window_frames + frames_of(self.group_delay_ms)


def pools_of(band: BandSettings, epoch_frames: int) -> tuple[Pool, ...]:
    def pool(windows: int, length: int, step: int) -> Pool:
        if min(windows, length, step) < 1:
            raise RecipeError(
                f"The windows of the band {band.name} do not fit an epoch of "
                f"{epoch_frames / FRAMES_PER_SECOND:g} s in 10 ms frames. Lengthen --epoch, or "
                "change the band's segments or window_ms."
            )
        log = band.log and band.envelope != "signed"
        return Pool(band.envelope, windows, length, step, 0, frames_of(band.smooth_ms), log)

    if band.window_ms:
        length, step = frames_of(band.window_ms), frames_of(band.step_ms or band.window_ms)
        return (pool(band.windows or (epoch_frames - length) // max(step, 1) + 1, length, step),)
    counts = (band.segments,) if isinstance(band.segments, int) else band.segments
    return tuple(pool(count, epoch_frames // count, epoch_frames // count) for count in counts)


def kernel_pools(recipe: Recipe) -> list[tuple[Pool, ...]]:
    """By band. A spotter has shorter windows, and joins them again for its classifier."""
    spots = recipe.method == "spotter"
    bands = (replace(b, window_ms=SPOTTER_WINDOW_MS) if spots else b for b in recipe.bands)
    return [pools_of(band, recipe.trials.epoch_frames) for band in bands]


def window_frames(recipe: Recipe) -> int:
    return max(pool.reach for pools in kernel_pools(recipe) for pool in pools)


def design(
    recipe: Recipe,
    layout: Layout,
    used: Sequence[str],
    mains_hz: int | None,
    effort: float = 0.0,
) -> FrontEnd:
    """`effort` is how far envelope sensors rise in a strong one, in their unit."""
    rate_hz, settings = float(layout.rate_hz), recipe.signal
    decimation = max(int(rate_hz / settings.rate_hz + 0.01), 1) if settings.rate_hz else 1
    band_rate_hz = rate_hz / decimation
    cleaning = filters.quantise(
        np.vstack([_notches(settings, mains_hz, rate_hz), filters.anti_alias_sections(decimation)]),
        "A notch or the anti-alias filter",
        "Widen signal.notch_width_hz, raise signal.rate_hz, or set signal.mains=none.",
    )
    cleaning_sections = filters.to_sections(cleaning)

    bands, delays_s, settling_s = [], [], [filters.settling_s(cleaning_sections, rate_hz)]
    for band, pools in zip(recipe.bands, kernel_pools(recipe), strict=True):
        _check_band(band, rate_hz, decimation)
        sections = filters.band_sections(*band.edges_hz, band.order, band_rate_hz)
        try:
            biquads = filters.quantise(sections, f"The band {band.name}")
        except RecipeError as problem:
            raise RecipeError(f"{problem}{_decimation_advice(recipe, rate_hz)}") from None
        bands.append(Band(pools, biquads))
        settling_s.append(filters.settling_s(sections, band_rate_hz))
        low_hz, high_hz = band.edges_hz[0], min(band.edges_hz[1], band_rate_hz / 2)
        inside_hz = np.linspace(low_hz, high_hz, 23)[1:-1]
        delays = [
            filters.group_delay_s(cleaning_sections, hz, rate_hz)
            + filters.group_delay_s(sections, hz, band_rate_hz)
            for hz in inside_hz
        ]
        delays_s.append(float(np.median(delays)))

    rows = montage(used, settings)
    used = [name for name in used if not rows or any(name in row for row in rows.values())]
    weights = np.array([[row.get(name, 0.0) for name in used] for row in rows.values()])
    inputs = _inputs(layout, used, settings)
    knee = min(round(KNEE * effort / inputs[0].step), FULL_SCALE_STEPS)
    plan = Plan(
        inputs=inputs,
        bands=tuple(_with_knee(band, knee) for band in bands),
        common_average=settings.reference == "average",
        biquads=cleaning,
        decimation=decimation,
        matrix=quantise_matrix(weights) if rows else (),
        bears_clipping=True,
    )
    settling_frames = math.ceil(max(settling_s) * FRAMES_PER_SECOND)
    delay_ms = round(1000 * max(delays_s), 1)
    return FrontEnd(plan, tuple(rows or used), window_frames(recipe), settling_frames, delay_ms)


def _with_knee(band: Band, knee: int) -> Band:
    pools = (replace(p, knee=knee) if p.envelope == "level" else p for p in band.pools)
    return replace(band, pools=tuple(pools))


def _decimation_advice(recipe: Recipe, rate_hz: float) -> str:
    """A lower rate at which all the bands have been seen to work, if there is one."""
    for lower_hz in 1000, 500, 250, 125:
        decimation = max(int(rate_hz / lower_hz + 0.01), 1)
        with suppress(RecipeError):
            filters.quantise(filters.anti_alias_sections(decimation), "")
            for band in recipe.bands:
                _check_band(band, rate_hz, decimation)
                sections = filters.band_sections(*band.edges_hz, band.order, rate_hz / decimation)
                filters.quantise(sections, "")
            return f" Or decimate first, with --set signal.rate_hz={lower_hz}."
    return ""


def _notches(settings: SignalSettings, mains_hz: int | None, rate_hz: float) -> filters.Sections:
    """A mains frequency that is notched though it was not heard gets half the width."""
    sections = [np.empty((0, 6))]
    for hz in (50, 60) if settings.mains == "both" else filter(None, [mains_hz]):
        width_hz = settings.notch_width_hz / (1 if hz == mains_hz else 2)
        harmonics = [hz * (n + 1) for n in range(settings.notches)]
        below_nyquist = [each for each in harmonics if 2 * each + width_hz < rate_hz]
        sections.append(filters.notch_sections(below_nyquist, width_hz, rate_hz))
    return np.vstack(sections)


def _check_band(band: BandSettings, rate_hz: float, decimation: int) -> None:
    highest_hz = max(edge for edge in band.edges_hz if edge < math.inf)
    if highest_hz >= rate_hz / 2:
        raise RecipeError(
            f"The band {band.name} reaches past the Nyquist frequency: the recording is sampled "
            f"at {rate_hz:g} Hz, so it holds nothing from {rate_hz / 2:g} Hz up. Lower the band "
            "(`phonate recipe NAME` prints a recipe to edit), or record faster."
        )
    passband_hz = filters.PASSBAND * rate_hz / decimation / 2
    if decimation > 1 and highest_hz > passband_hz:
        raise RecipeError(
            f"The band {band.name} does not survive decimation to {rate_hz / decimation:g} Hz, "
            f"which keeps up to {passband_hz:g} Hz. Raise signal.rate_hz."
        )


def _inputs(layout: Layout, used: Sequence[str], settings: SignalSettings) -> tuple[Input, ...]:
    """Channels of one unit share a step, so that they can be added and subtracted."""
    places = {name: index for index, name in enumerate(layout.names)}
    channels = [layout.channels[places[name]] for name in used]
    units = sorted({channel.unit for channel in channels})
    if settings.reference != "none" and (len(units) > 1 or len(used) < 2):
        raise RecipeError(
            f"The {settings.reference} reference needs two or more channels in one unit, and there "
            f"are {len(used)} in {' and '.join(units)}. Choose them with signal.channels, or set "
            "signal.reference=none."
        )
    steps = {unit: max(_step(c) for c in channels if c.unit == unit) for unit in units}
    return tuple(Input(places[channel.name], steps[channel.unit]) for channel in channels)


def _step(channel: Channel) -> float:
    half_range = (channel.rails[1] - channel.rails[0] + 1) / 2
    return abs(channel.scale) / min(FULL_SCALE_STEPS / half_range, MOST_STEPS_A_COUNT)
