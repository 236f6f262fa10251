"""Counts in, decisions out."""

import os
from dataclasses import dataclass
from pathlib import Path

from phonate._native import ffi, lib
from phonate.model.manifest import Model
from phonate.model.model_file import load_model
from phonate.signals import FRAMES_PER_SECOND, Counts, Layout
from phonate.stages.baseline import DriftWatch, Normaliser
from phonate.stages.decision import Decision, Event
from phonate.stages.kernel import Kernel
from phonate.stages.network import Network

FOLLOW_EVERY_FRAMES = 10


@dataclass(slots=True)
class Frame:
    """The decision for 10 ms of signal."""

    index: int
    valid: bool
    """False while filters settle, and across a gap, saturation or backlog. Then `event` is None."""
    scores: dict[str, float]
    event: Event | None = None
    speech: list[float] | None = None
    """The decoded speech features, from a model that has them."""


class Decoder:
    """Decodes one stream. Feed it counts in pieces of any size: the frames come out the same."""

    def __init__(self, model: Model, kernel: str | None = None) -> None:
        self.model = model
        self.labels = model.manifest.labels
        self.channels = model.layout.names
        self.rate = float(model.layout.rate_hz)
        self.kernel = Kernel(model.manifest.plan, model.layout, path=kernel)
        self.network = Network(model.graph, self.kernel.features)
        self._scores = self.network.scores.data  # a memoryview's tolist is quicker than numpy's
        self._warmup_frames = model.manifest.warmup_frames
        self._follow_s: float | None = None
        self._normaliser: Normaliser | None = None
        self._start()

    @classmethod
    def load(cls, path: str | os.PathLike[str], kernel: str | None = None) -> "Decoder":
        """Open a model file and replay its self-test. `kernel` forces a code path."""
        model, selftest = load_model(Path(path))
        decoder = cls(model, kernel)
        selftest.check(model, decoder.network, decoder.kernel_path)
        return decoder

    @property
    def kernel_path(self) -> str:
        return self.kernel.path

    def attach(self, layout: Layout) -> None:
        """Start afresh on a source whose channel order, gain or rails may not be the model's."""
        columns = self.model.columns_in(layout)
        self.kernel = Kernel(self.model.manifest.plan, layout, columns, self.kernel.path)
        self.network.read_from(self.kernel.features)
        self._start()

    def follow_baseline(self, time_constant_s: float) -> None:
        """From now on, track slow drift during the frames that are judged to be rest."""
        if not time_constant_s >= 1:
            raise ValueError(f"time_constant_s must be at least 1, not {time_constant_s}")
        self._follow_s = time_constant_s
        self._normaliser = self._normaliser or Normaliser(self.model.manifest.baseline, None)

    def push(self, counts: Counts, fresh: bool = True) -> list[Frame]:
        """Take int32 counts shaped (samples, channels), and return the frames they finish.

        Pass `fresh=False` for a backlog: it keeps the filters in step, but raises no event.
        """
        kernel = self.kernel
        counts = kernel.check(counts)
        buffer = position = ffi.from_buffer("int32_t[]", counts)
        counters, left, frames = kernel.counters, len(counts), []
        while left:
            index = counters.frames
            taken = lib.phn_kernel_push(kernel.handle, position, left)
            if counters.frames != index:
                frames.append(self.decide(fresh))
            if left := left - taken:
                position = buffer + (len(counts) - left) * kernel.columns
        return frames

    def skip(self, samples: int) -> list[Frame]:
        """Account for lost samples. Frames that end among them are invalid, with even scores."""
        if samples < 0:
            raise ValueError(f"samples must not be negative, and is {samples}")
        if samples:
            self.network.reset()
            self._decision.interrupt()
        even = dict.fromkeys(self.labels, 1 / len(self.labels))
        return [Frame(index, False, even.copy()) for index in self.kernel.skip(samples)]

    def decide(self, fresh: bool = True) -> Frame:
        """Score and judge the frame that the kernel has just finished."""
        counters, network = self.kernel.counters, self.network
        index = counters.frames - 1
        valid = fresh and counters.quiet_frames >= self._warmup_frames
        if self._normaliser:
            self._normaliser.apply(self.kernel.features)
        network.run()
        scores = self._scores.tolist()
        frame = Frame(index, valid, dict(zip(self.labels, scores)))  # noqa: B905
        if network.speech is not None:
            frame.speech = network.speech.tolist()
        if not valid:
            self._decision.interrupt()
            return frame
        frame.event = self._decision.update(index, scores)
        if self._follow_s and not index % FOLLOW_EVERY_FRAMES:
            self._follow(frame, self._follow_s)
        return frame

    def drift_warning(self) -> str | None:
        """Call about once a second. Says so, once, if the input is far from the training data."""
        settled = self.kernel.counters.quiet_frames >= max(self._warmup_frames, 1)
        return self._drift.glance(self.kernel.features) if settled else None

    def _start(self) -> None:
        manifest = self.model.manifest
        self._decision = Decision(manifest.rule, manifest.labels, manifest.silent)
        self._drift = DriftWatch(manifest.baseline)
        needed = manifest.calibration or self._follow_s
        self._normaliser = Normaliser(manifest.baseline, manifest.calibration) if needed else None

    def _follow(self, frame: Frame, time_constant_s: float) -> None:
        """The first silent label is true rest; the others are distractors, and no baseline."""
        silent = self.model.manifest.silent
        if self._normaliser and silent and frame.scores[silent[0]] > 0.5:
            share = FOLLOW_EVERY_FRAMES / (FRAMES_PER_SECOND * time_constant_s)
            self._normaliser.follow(self.kernel.features, share)
