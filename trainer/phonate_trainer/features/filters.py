"""Designs filters with SciPy, and turns them into the kernel's integers."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from phonate.errors import RecipeError
from phonate.stages.kernel import COEFFICIENT_ONE
from phonate.stages.plan import Biquad

Sections = NDArray[np.float64]
"""SciPy's second-order sections, shaped (n, 6)."""

NO_SECTIONS: Sections = np.empty((0, 6))
PASSBAND = 0.8
"""The share of the decimated Nyquist frequency that the anti-alias filter passes."""
MOST_RESPONSE_ERROR = 1e-3
SETTLED = 0.01


def band_sections(low_hz: float, high_hz: float, order: int, rate_hz: float) -> Sections:
    """A Butterworth filter of `order` poles in all. An edge at 0 or infinity is left open."""
    if low_hz == 0 and high_hz == math.inf:
        return NO_SECTIONS
    if low_hz == 0:
        return signal.butter(order, high_hz, "lowpass", fs=rate_hz, output="sos")
    if high_hz == math.inf:
        return signal.butter(order, low_hz, "highpass", fs=rate_hz, output="sos")
    sections = signal.butter(order // 2, [low_hz, high_hz], "bandpass", fs=rate_hz, output="sos")
    # A zero at each end in every section: offsets stop at the first, and it multiplies least.
    gain = np.prod(sections[:, 0])
    sections[:, :3] = [1, 0, -1]
    sections[0, :3] *= gain
    return sections


def notch_sections(frequencies_hz: Sequence[float], width_hz: float, rate_hz: float) -> Sections:
    notches = [np.hstack(signal.iirnotch(hz, hz / width_hz, rate_hz)) for hz in frequencies_hz]
    return np.vstack([NO_SECTIONS, *notches])


def anti_alias_sections(decimation: int) -> Sections:
    """Flat to 0.1 dB in the passband, and 60 dB down wherever an alias would land in it."""
    if decimation == 1:
        return NO_SECTIONS
    return signal.ellip(6, 0.1, 60, PASSBAND / decimation, output="sos")


def quantise(
    sections: Sections, what: str, cure: str = "Raise its lower edge, or widen it."
) -> tuple[Biquad, ...]:
    """Share the gain so that no section's output peaks over the input, then round to Q29."""
    radians = np.union1d(np.geomspace(1e-6, np.pi, 2000), np.linspace(0, np.pi, 2000))
    scaled, so_far, taken = sections.copy(), np.ones(len(radians), complex), 1.0
    for index, section in enumerate(scaled):
        so_far *= response(section[np.newaxis], radians)
        peak = np.abs(so_far).max() if index < len(scaled) - 1 else 1.0
        section[:3] *= taken / peak
        taken = peak
    biquads = tuple(map(_rounded, scaled))
    with np.errstate(divide="ignore", invalid="ignore"):  # a pole may have rounded onto 0 Hz
        error = np.abs(response(to_sections(biquads), radians) - so_far).max()
    if not error <= MOST_RESPONSE_ERROR:
        raise RecipeError(
            f"{what} is too low or too narrow for 32-bit coefficients at this sample rate. {cure}"
        )
    return biquads


def _rounded(section: NDArray[np.float64]) -> Biquad:
    b0, b1, b2, _, a1, a2 = (section * COEFFICIENT_ONE).tolist()
    d1, d2 = -a1 - 2 * COEFFICIENT_ONE, COEFFICIENT_ONE - a2
    # b0 + b1 + b2 and d1 + d2 alone set the response near 0 Hz, where they are tiny. Rounding
    # those sums, not their terms, keeps a zero at 0 Hz exact and halves a low pole's error.
    middle = round(b0 + b1 + b2) - round(b0) - round(b2)
    return round(b0), middle, round(b2), round(d1 + d2) - round(d2), round(d2)


def to_sections(biquads: Sequence[Biquad]) -> Sections:
    b0, b1, b2, d1, d2 = np.reshape(biquads, (-1, 5)).T / COEFFICIENT_ONE
    return np.column_stack([b0, b1, b2, np.ones_like(b0), -2 - d1, 1 - d2])


def response(sections: Sections, radians: ArrayLike) -> NDArray[np.complex128]:
    """The complex gain at frequencies in radians a sample."""
    powers = np.exp(-1j * np.outer(np.arange(3), np.asarray(radians)))
    return np.prod((sections[:, :3] @ powers) / (sections[:, 3:] @ powers), axis=0)


def group_delay_s(sections: Sections, at_hz: float, rate_hz: float) -> float:
    step_hz = 1e-4
    below, above = response(sections, 2 * np.pi * np.array([at_hz, at_hz + step_hz]) / rate_hz)
    return float(np.angle(below * above.conjugate()) / (2 * np.pi * step_hz))


def settling_s(sections: Sections, rate_hz: float) -> float:
    """How long the slowest pole takes to decay to 1%."""
    radius = max((np.abs(np.roots(section[3:])).max() for section in sections), default=0)
    return math.log(SETTLED) / math.log(radius) / rate_hz if radius else 0.0
