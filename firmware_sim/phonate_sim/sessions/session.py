"""What the scenarios share: a person, a timetable, and the faults of any real recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from phonate.recordings.recording import Annotation, Recording, Track
from phonate.signals import FRAMES_PER_SECOND, Channel, Layout
from phonate_sim.sessions.mixture import Electrodes, Floats, Leak, Mixture, Sources, pink

REST = "rest"
MARGIN_S = 4.0
"""Quiet time at each end, in which filters settle and the longest epoch fits."""


@dataclass(frozen=True)
class Amplifier:
    """A kind of recording. Sizes are typical RMS values, in `unit`."""

    rate_hz: int
    scale: float
    background: float
    mains: float
    offset: float
    unit: str = "uV"


@dataclass(frozen=True)
class Session:
    name: str
    person: np.random.Generator
    """Draws what stays the same in all of one person's recordings."""
    chance: np.random.Generator
    """Draws the rest."""
    effect: float
    """Multiplies all activity that follows the task."""
    trials: int
    channels: int

    def timetable(
        self, labels: Sequence[str], period_s: float, duration_s: float
    ) -> list[Annotation]:
        """`trials` rounds of the labels, each shuffled, at pauses too uneven to learn."""
        order = [
            labels[i] for _ in range(self.trials) for i in self.chance.permutation(len(labels))
        ]
        pauses_s = period_s * self.chance.uniform(1, 1.15, len(order))
        onsets_s = MARGIN_S + np.cumsum(pauses_s) - pauses_s
        return [
            Annotation(round(float(onset_s), 3), duration_s, label)
            for onset_s, label in zip(onsets_s, order, strict=True)
        ]

    def seed(self) -> int:
        """For noise that is drawn later, when it is read."""
        return int(self.chance.integers(2**63))

    def vigour(self, spread: float = 0.2) -> float:
        """How strong one trial is."""
        return self.effect * self.chance.lognormal(0, spread)

    def wandering(self, shape: tuple[int, ...], period_s: float = 1.0) -> Floats:
        """Slow drives, (frames, causes), of about unit variance and unrelated to the task."""
        frames, causes = shape
        at = np.arange(frames) / (period_s * FRAMES_PER_SECOND)
        knots = self.chance.normal(0, 1.2, (causes, int(at[-1]) + 2))
        return np.array([np.interp(at, np.arange(len(k)), k) for k in knots], np.float32).T

    def record(
        self,
        amplifier: Amplifier,
        names: Sequence[str],
        annotations: Sequence[Annotation],
        sources: Sequence[Sources],
        *,
        bad: int | None,
        tracks: Mapping[str, Track] | None = None,
        gain: Floats | None = None,
        floor: Floats | None = None,
        leak: Leak | None = None,
    ) -> Recording:
        """Add background, mains, offsets and drift. Channel `bad` has a loose contact.

        `gain` multiplies all that a channel picks up, and `floor` its background alone.
        """
        count = len(names)
        level = amplifier.background * self.person.lognormal(0, 0.1, count)
        level *= 1 if floor is None else floor
        mains = amplifier.mains * self.person.lognormal(0, 0.4, count)
        if bad is not None:
            level[bad] *= 60
            mains[bad] *= 20
        electrodes = Electrodes(
            gain=np.ones(count) if gain is None else gain,
            offset=self.chance.normal(0, amplifier.offset, count),
            drift=self.chance.normal(0, 3 * amplifier.background, count),
            mains=mains,
        )
        reference = Sources(pink, np.array([amplifier.background / 2]), spread=np.ones((1, count)))
        channels = tuple(Channel(name, amplifier.scale, amplifier.unit) for name in names)
        layout = Layout(Fraction(amplifier.rate_hz), channels)
        counts = Mixture(
            layout,
            length_s(annotations) * amplifier.rate_hz,
            [Sources(pink, level), reference, *sources],
            electrodes,
            leak,
            self.seed(),
        )
        return Recording(
            self.name, layout, counts, tuple(annotations), tracks=tracks or {}, simulated=True
        )


def length_s(annotations: Sequence[Annotation]) -> int:
    """Whole seconds, with room for an overt action that follows the last covert one."""
    return int(annotations[-1].onset_s + annotations[-1].duration_s + 2 * MARGIN_S)


def still(annotations: Sequence[Annotation], causes: int) -> Floats:
    """A drive of zeros, (frames, causes), as long as the session."""
    return np.zeros((length_s(annotations) * FRAMES_PER_SECOND + 1, causes), np.float32)


def add_burst(drive: Floats, start_s: float, stop_s: float, sizes: Floats | float) -> None:
    """Add a flat-topped swell of each cause's size."""
    start, stop = round(start_s * FRAMES_PER_SECOND), round(stop_s * FRAMES_PER_SECOND)
    swell = np.minimum(1, 1.5 * np.sin(np.linspace(0, np.pi, stop - start)))
    drive[start:stop] += swell[:, None] * sizes


def blobs(centres: Floats, positions: Floats, width: float) -> Floats:
    """How strongly each centre shows at each position, (centres, positions)."""
    return np.exp(-np.sum((centres[:, None] - positions) ** 2, axis=-1) / (2 * width**2))


def contrasts(rng: np.random.Generator, classes: int, causes: int) -> Floats:
    """Random patterns of unit RMS, all about equally far apart, so that people differ little."""
    left, _, right = np.linalg.svd(rng.normal(size=(classes, causes)), full_matrices=False)
    patterns = left @ right
    return patterns / np.sqrt(np.mean(patterns**2))
