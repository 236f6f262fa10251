"""What a model holds, and how it fits a source. model_file.py reads and writes it."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Annotated, Any

from phonate.errors import ModelError
from phonate.schema import Between, build
from phonate.signals import FRAMES_PER_SECOND, Channel, Layout
from phonate.stages.baseline import Baseline, Calibration, Vector
from phonate.stages.bridge import Bridge
from phonate.stages.decision import Rule, frames_of
from phonate.stages.kernel import Features
from phonate.stages.network import Network
from phonate.stages.plan import Plan
from phonate.stages.repair import Repair
from phonate.stages.spotter import Spotter
from phonate.stages.spotting import Learnt, Spotting, Weighing
from phonate.stages.watch import ElectrodeProfile

Positive = Annotated[int, Between(1, 2**32 - 1)]

FORMAT = 4
"""Earlier formats lack some keys, whose defaults are what they did. See also `manifest_of`."""

RATE_TOLERANCE = 1e-3
"""Within this, as between 999.412 and 1000 Hz, a 60 Hz notch moves by under 0.06 Hz."""


@dataclass(frozen=True)
class Manifest:
    rate: tuple[Positive, Positive]
    """Samples per second, as numerator and denominator."""
    channels: tuple[Channel, ...]
    """All the training recording's, in its order, whether the plan uses them or not."""
    plan: Plan
    labels: tuple[str, ...]
    silent: tuple[str, ...]
    """The labels that raise no event."""
    rule: Rule
    warmup_frames: Annotated[int, Between(0, 20_000)]
    """After a start or a gap: until the filters settle and, without a spotter, windows refill."""
    group_delay_ms: float
    window_ms: float
    baseline: Baseline
    calibration: Calibration | None = None
    provenance: dict = field(default_factory=dict)
    habits: tuple[ElectrodeProfile, ...] = ()
    """For each of the plan's inputs. Without them, a failed electrode only gets a warning."""
    likeness: tuple[Vector, ...] = ()
    """Of the inputs to each other in training, by which swapped leads are told."""
    repair: Repair | None = None
    lead_in_ms: float = 0.0
    """How much of the window lies before a word's onset when the word is decided."""
    bridge: Bridge | None = None
    spotting: Spotting | None = None
    """Without it, the graph scores every frame, and the rule alone makes events of the scores."""
    learnt: Learnt | None = None
    follow_s: Annotated[float, Between(0, 10**6)] = 0.0
    """Unless 0, it finds the day's baseline by itself, and follows it with this time constant."""

    @property
    def words(self) -> list[str]:
        return [label for label in self.labels if label not in self.silent]

    @property
    def memory_frames(self) -> int:
        """How long a spoilt sample stays in the features."""
        return self.warmup_frames + (frames_of(self.window_ms) if self.spotting else 0)


@dataclass(frozen=True)
class Model:
    manifest: Manifest
    graph: bytes
    format: int = FORMAT
    """Of the file that it was read from."""
    spotter_graphs: tuple[bytes, ...] = ()
    """With a spotter: its graphs of onsets and of the embedding."""

    @property
    def layout(self) -> Layout:
        return Layout(Fraction(*self.manifest.rate), self.manifest.channels)

    @property
    def algorithmic_delay_ms(self) -> float:
        """From a change in the body until a window full of it has been held long enough.

        A spotter answers sooner when it is sure; this is the longest that it waits.
        """
        manifest, rule = self.manifest, self.manifest.rule
        if manifest.spotting:
            waited = max(manifest.spotting.stage_ages[-1], manifest.spotting.vote_age)
            return manifest.group_delay_ms + waited * 1000 / FRAMES_PER_SECOND
        filling_ms = manifest.window_ms - manifest.lead_in_ms
        return manifest.group_delay_ms + filling_ms + rule.smooth_ms + rule.hold_ms

    @property
    def input_names(self) -> list[str]:
        return [self.manifest.channels[entry.channel].name for entry in self.manifest.plan.inputs]

    def changed(self, **fields: Any) -> "Model":
        """With these of its manifest's fields replaced."""
        return replace(self, manifest=replace(self.manifest, **fields))

    def with_patience(self, patience: float) -> "Model":
        if not 0 <= patience <= 1:
            raise ValueError(f"patience must be from 0 to 1, not {patience}")
        if not (spotting := self.manifest.spotting):
            raise ModelError(
                "This model answers at a fixed time, so it has no patience to set. Train it again "
                "with the `emg` recipe."
            )
        return self.changed(spotting=replace(spotting, patience=patience))

    def networks(self, features: Features) -> list[Network]:
        """The graph on these features, and then a spotter's two."""
        networks, labels = [Network(self.graph, features)], self.manifest.labels
        if len(networks[0].scores) != len(labels):
            raise ModelError(
                f"The model's graph gives {len(networks[0].scores)} scores for {len(labels)} "
                "labels. Train the model again."
            )
        if self.manifest.spotting:
            onsets, embedding = self.spotter_graphs
            networks += Network(onsets, features), Network(embedding, features.copy())
        return networks

    def spotter(self, networks: list[Network], adapts: bool) -> Spotter | None:
        m = self.manifest
        if not m.spotting:
            return None
        return Spotter(m.spotting, m.plan, m.rule, m.labels, m.silent, networks, m.learnt, adapts)

    def columns_in(self, source: Layout) -> list[int]:
        """Where `source` has each of the plan's inputs, or a refusal if it does not fit."""
        own = self.layout
        if abs(source.rate_hz / own.rate_hz - 1) > RATE_TOLERANCE:
            raise ModelError(
                f"The model was trained at {float(own.rate_hz):g} Hz, but the source runs at "
                f"{float(source.rate_hz):g} Hz. Train on a recording from this source."
            )
        used = [entry.channel for entry in self.manifest.plan.inputs]
        if source.named:
            columns = _by_name([own.names[index] for index in used], source.names)
        elif len(source.channels) == len(own.channels):
            columns = used
        else:
            raise ModelError(
                f"The model was trained on {len(own.channels)} channels, but the source has "
                f"{len(source.channels)} and no names to match them by. Train on a recording "
                "from this source."
            )
        for index, column in zip(used, columns, strict=True):
            expected, found = own.channels[index], source.channels[column]
            if expected.unit != found.unit:
                raise ModelError(
                    f"The model takes channel {expected.name} in {expected.unit}, but the source "
                    f"gives {found.unit}. Train on a recording from this source."
                )
        return columns


def manifest_of(fields: dict[str, Any]) -> Manifest:
    """From stored JSON of any format. Format 3 kept weights and thresholds together, as `bars`."""
    spotting = fields.get("spotting")
    if isinstance(spotting, dict) and isinstance(bars := spotting.get("bars"), dict):
        weighing = {key: bars[key] for key in bars if hasattr(Weighing, key)}
        thresholds = {key: bars[key] for key in bars if key not in weighing}
        others = {key: spotting[key] for key in spotting if key != "bars"}
        fields = fields | {"spotting": others | {"weighing": weighing, "thresholds": thresholds}}
    return build(Manifest, fields)


def _by_name(wanted: list[str], offered: tuple[str, ...]) -> list[int]:
    """An exact match wins; failing that, letter case is ignored."""
    places = {name.casefold(): i for i, name in enumerate(offered)}
    places |= {name: i for i, name in enumerate(offered)}
    if missing := [name for name in wanted if not {name, name.casefold()} & places.keys()]:
        raise ModelError(
            f"The source lacks {len(missing)} of the model's channels ({', '.join(missing[:8])}); "
            f"its own begin {', '.join(offered[:8])}. Train on a recording from this source."
        )
    return [places[name if name in places else name.casefold()] for name in wanted]
