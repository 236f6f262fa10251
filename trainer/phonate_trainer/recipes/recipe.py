"""A recipe's keys, with their types and defaults. docs/recipes.md describes each for users."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

from phonate.schema import Between, SchemaError
from phonate.stages.decision import Milliseconds, frames_of

Seconds = Annotated[float, Between(-60, 60)]
Share = Annotated[float, Between(0, 1)]
Hertz = Annotated[float, Between(0, math.inf)]
Positive = Annotated[float, Between(1e-9, 1e9)]
Count = Annotated[int, Between(1, 4096)]
Folds = Annotated[int, Between(2, 1000)] | Literal["file", "loo", "70/30"]
MethodName = Literal["spotter", "detector", "frames", "network"]

ALIGNED_SHIFT = 0.4
SPOTTER_WINDOW_MS = 50


class UnfitMethodError(SchemaError):
    """The recipe's other keys rule out the method that it names."""


@dataclass(frozen=True)
class TrialSettings:
    epoch: tuple[Seconds, Seconds] = (0.0, 1.0)
    rest: tuple[str, ...] = ("rest",)
    """Labels that must raise no event: true rest first, then distractors such as heard speech."""
    labels: tuple[str, ...] = ()
    merge: str = ""
    source: Literal["auto", "annotations", "audio"] = "annotations"
    align: bool = False
    """Epochs are placed by the person's own onset, and training chooses how soon to answer."""
    per_frame: bool = False
    vote: bool = False
    every_ms: Annotated[float, Between(10, 10_000)] = 50
    shift: Annotated[float, Between(0, 0.5)] = 0.15
    transition: Share = 0.7
    gain_jitter: Annotated[float, Between(0, 4)] = 0.0
    onset_track: str = ""
    onset_offset_s: Seconds = 0.0
    reject_noisy: bool = False

    @property
    def epoch_frames(self) -> int:
        return frames_of(1000 * (self.epoch[1] - self.epoch[0]))

    @property
    def shift_frames(self) -> float:
        """How far from its place a trial may lie. One that was aligned lies close."""
        return self.shift * self.epoch_frames * (ALIGNED_SHIFT if self.align else 1)

    def __post_init__(self) -> None:
        if self.epoch_frames < 1:
            raise SchemaError("The epoch must end at least 0.01 s after it starts.")
        if 0 < self.transition <= self.shift:
            raise SchemaError("'trials.transition' must be over 'trials.shift', or 0 for none.")
        if self.align and (self.per_frame or self.vote or self.epoch_frames < 80):
            raise SchemaError("'trials.align' needs whole trials, and an epoch of 0.8 s or more.")
        if not self.rest:
            raise SchemaError("'trials.rest' is empty. Name the label that means silence.")


@dataclass(frozen=True)
class SignalSettings:
    channels: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    group: str = ""
    sensors: Literal["raw", "envelope", "auto"] = "raw"
    """With `auto`, training finds out, and gives envelope sensors a band of their own."""
    keep_bad: bool = False
    most_audio_correlation: Share = 1.0
    reference: Literal["none", "average", "bipolar", "laplacian", "matrix"] = "none"
    matrix: dict = field(default_factory=dict)
    mains: Literal["auto", "both", "none", 50, 60] = "auto"
    notches: Annotated[int, Between(0, 20)] = 2
    notch_width_hz: Annotated[float, Between(0.5, 20)] = 4.0
    rate_hz: Hertz = 0.0
    bridge_ms: Annotated[float, Between(0, 100)] = 50

    def __post_init__(self) -> None:
        if bool(self.matrix) != (self.reference == "matrix"):
            raise SchemaError("Give signal.reference = 'matrix' and [signal.matrix] together.")


@dataclass(frozen=True)
class BandSettings:
    hz: tuple[Hertz, Hertz | Literal["nyquist"]]
    order: Annotated[int, Between(2, 16)] = 4
    envelope: Literal["energy", "rectified", "signed", "level"] = "energy"
    log: bool = True
    smooth_ms: Milliseconds = 0
    segments: Count | tuple[Count, ...] = 1
    window_ms: Milliseconds = 0
    windows: Count | None = None
    step_ms: Milliseconds = 0
    spatial_filters: Annotated[int, Between(0, 64)] = 0

    @property
    def edges_hz(self) -> tuple[float, float]:
        low, high = self.hz
        return low, math.inf if isinstance(high, str) else high

    @property
    def name(self) -> str:
        low, high = self.edges_hz
        if (low, high) == (0, math.inf):
            return "unfiltered"
        return f"{low:g}-{high:g} Hz" if high < math.inf else f"over {low:g} Hz"

    def __post_init__(self) -> None:
        if self.edges_hz[0] >= self.edges_hz[1]:
            raise SchemaError(f"The band {self.name} is empty. Give its lower edge first.")
        if self.order % 2:
            raise SchemaError(f"The band {self.name} has order {self.order}. Make it even.")
        if self.smooth_ms and (self.envelope == "signed" or not self.log):
            raise SchemaError(f"The band {self.name} has smooth_ms but no log. Remove one.")
        if self.window_ms and self.segments != 1:
            raise SchemaError(f"The band {self.name} has both segments and window_ms. Keep one.")
        if (self.windows or self.step_ms) and not self.window_ms:
            raise SchemaError(f"The band {self.name} has windows or step_ms. Add window_ms.")


@dataclass(frozen=True)
class ModelSettings:
    kind: str = "svm"
    kernel: Literal["linear", "rbf"] = "rbf"
    c: Positive | tuple[Positive, ...] = 1.0
    gamma: Positive = 1.0
    l1: bool = False
    trees: Count = 128
    units: Count = 64
    components: Count = 10
    normalise: Literal["all", "rest"] = "all"
    follow_s: Annotated[float, Between(0, 3600)] = 0.0
    squash: bool = False
    summaries: bool = False
    whiten: bool = False
    duels: bool = False
    most_vectors: Annotated[int, Between(0, 4096)] = 0
    covariance_hz: tuple[Hertz, Hertz] | Literal[False] = False
    wiener: bool = False
    select_channels: bool = False
    gate: Literal["none", "class", "cascade"] = "class"
    remove_common: bool = False
    veto: Annotated[float, Between(0.001, 1)] = 1.0
    seed: Annotated[int, Between(0, 2**32 - 1)] = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", self.kind.lower())
        if self.covariance_hz:
            BandSettings(self.covariance_hz)  # refuses an empty band
        if self.c == ():
            raise SchemaError("'model.c' is an empty list. Give a number, or several to try.")


@dataclass(frozen=True)
class CnnSettings:
    input: Literal["waveform", "features"] = "waveform"
    target: Literal["labels", "mel", "lpc", "envelope"] = "labels"
    audio: str = "Audio"
    backbone: Literal["lstm", "dense"] = "lstm"
    branches: Annotated[int, Between(1, 256)] = 30
    taps: Annotated[int, Between(3, 255)] = 25
    smoothing_taps: Annotated[int, Between(1, 255)] = 15
    units: Annotated[int, Between(1, 512)] = 64
    speech_steps: Annotated[int, Between(20, 10**6)] = 1500
    label_steps: Annotated[int, Between(20, 10**6)] = 400


@dataclass(frozen=True)
class DecisionSettings:
    """What is None, training chooses."""

    method: MethodName | None = None
    """Without one, the other keys imply it."""
    threshold: Share | None = None
    hold_ms: Milliseconds | None = None
    agreement: Share | None = None
    refractory_ms: Milliseconds = 500
    smooth_ms: Milliseconds = 0
    max_false_per_minute: Positive | None = None
    patience: Share | None = None
    """A spotter's. Where no method is named, it also asks for one."""
    reject_unfamiliar: bool | None = None
    """A detector's. Where it is not given, a threshold under 0.5 asks for it."""

    @property
    def rejects_unfamiliar(self) -> bool:
        if self.reject_unfamiliar is None:
            return (self.threshold or 1) < 0.5
        return self.reject_unfamiliar


@dataclass(frozen=True)
class EvaluationSettings:
    folds: Folds = 5
    tolerance_s: Annotated[float, Between(0, 10)] = 0.5
    offline: Literal["zero-phase", "hilbert", "gabor"] = "zero-phase"
    dtw: bool = False


@dataclass(frozen=True)
class Recipe:
    bands: tuple[BandSettings, ...]
    name: str = ""
    description: str = ""
    trials: TrialSettings = field(default_factory=TrialSettings)
    signal: SignalSettings = field(default_factory=SignalSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    cnn: CnnSettings = field(default_factory=CnnSettings)
    decision: DecisionSettings = field(default_factory=DecisionSettings)
    evaluate: EvaluationSettings = field(default_factory=EvaluationSettings)
    variants: dict = field(default_factory=dict)
    """Name -> keys to override."""

    @property
    def decodes_speech(self) -> bool:
        return self.model.kind == "cnn" and self.cnn.target != "labels"

    @property
    def reads_waveform(self) -> bool:
        """Such a network learns its own features, and carries state from frame to frame."""
        return self.decodes_speech or (self.model.kind, self.cnn.input) == ("cnn", "waveform")

    @property
    def method(self) -> MethodName:
        return self.decision.method or self._implied_method

    @property
    def finds_words(self) -> bool:
        """Whether something other than the classifier says when a word is there."""
        return self.method in ("spotter", "detector")

    @property
    def vote_window_ms(self) -> float:
        """A spotter's classifier sees windows of one length in all the bands."""
        return max(band.window_ms for band in self.bands)

    @property
    def reads_levels(self) -> bool:
        return any(band.envelope == "level" for band in self.bands)

    def for_envelope_sensors(self) -> "Recipe":
        """One band of levels, in the first band's windows, unless the recipe has its own."""
        signal = replace(self.signal, sensors="envelope")
        if self.reads_levels:
            return replace(self, signal=signal)
        level = replace(self.bands[0], hz=(0, "nyquist"), envelope="level", log=True, smooth_ms=0)
        signal = replace(signal, mains="none", rate_hz=0)
        return replace(self, bands=(level,), signal=signal)

    def obstacle_to(self, method: MethodName) -> str | None:
        """Why the other keys rule this method out, if they do."""
        if (method == "network") != self.reads_waveform:
            return (
                f"the model is {'a' if self.reads_waveform else 'no'} CNN that reads the waveform"
            )
        by_frame = self.trials.per_frame or self.trials.vote or self.model.gate == "none"
        if method != "network" and (method == "frames") != by_frame:
            how_many = "one" if by_frame else "none"
            return f"{how_many} of trials.per_frame, trials.vote and model.gate = 'none' is set"
        if method != "spotter":
            return None
        return self._obstacle_in_features if self.trials.align else "trials.align is off"

    def cautions(self) -> Iterator[str]:
        """Where the decoder will not be what the keys seem to ask for."""
        if self.method == "spotter" and self._windows_differ:
            yield (
                "The bands' window_ms differ, and a spotter's classifier takes one length: it "
                f"gets {self.vote_window_ms:g} ms in every band. For a length in each, with no "
                "adaptation, set decision.method to 'detector'."
            )
        wanted = self.decision.patience is not None and self.trials.align
        if wanted and self.method == "detector" and not self.decision.method:
            why = self._obstacle_in_features or "the bands' window_ms differ"
            cure = (
                "Change that" if self._obstacle_in_features else "Set decision.method to 'spotter'"
            )
            yield (
                f"This decoder has no spotter, as {why}. It will answer at a fixed time, and will "
                f"not adapt, take corrections or spell. {cure} to have one."
            )

    @property
    def _implied_method(self) -> MethodName:
        """Recipes that name none rely on this staying as it is."""
        asked = self.decision.patience is not None and not self._windows_differ
        names: list[MethodName] = ["network", "frames", "spotter" if asked else "detector"]
        return next((name for name in names if not self.obstacle_to(name)), "detector")

    @property
    def _windows_differ(self) -> bool:
        return len({band.window_ms for band in self.bands}) > 1

    @property
    def _obstacle_in_features(self) -> str | None:
        for number, band in enumerate(self.bands):
            if not band.window_ms or band.window_ms % SPOTTER_WINDOW_MS:
                return f"bands.{number}.window_ms is no multiple of {SPOTTER_WINDOW_MS}"
            for key in "windows", "step_ms", "spatial_filters":
                if getattr(band, key):
                    return f"bands.{number}.{key} is set"
        return "model.covariance_hz is set" if self.model.covariance_hz else None

    def __post_init__(self) -> None:
        if not 1 <= len(self.bands) <= 64:
            raise SchemaError("A recipe needs 1 to 64 [[bands]].")
        if (named := self.decision.method) and (obstacle := self.obstacle_to(named)):
            raise UnfitMethodError(
                f"decision.method cannot be '{named}', as {obstacle}. Change that, or set "
                f"decision.method to '{self._implied_method}'."
            )
        if not all(isinstance(changes, dict) for changes in self.variants.values()):
            raise SchemaError("Each variant must be a table of keys, under [variants.NAME].")
        if self.evaluate.dtw and not self.trials.vote:
            raise SchemaError("evaluate.dtw aligns a trial's windows. Set trials.vote = true.")
        by_channel = self.model.select_channels or self.model.wiener
        if by_channel and any(band.spatial_filters for band in self.bands):
            raise SchemaError("select_channels and wiener need channels. Remove spatial_filters.")
        log_energy = all(band.log and band.envelope == "energy" for band in self.bands)
        if self.model.wiener and not log_energy:
            raise SchemaError("model.wiener works on log energy. Make every band so, or unset it.")
