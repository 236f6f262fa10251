"""Counts in, decisions out."""

import logging
import os
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phonate._native import ffi, lib
from phonate._push import push
from phonate.console import suggest
from phonate.errors import ModelError
from phonate.model.electrodes import Electrodes
from phonate.model.manifest import Model
from phonate.model.model_file import check_model_path, load_model, save_model
from phonate.model.selftest import SelfTest
from phonate.signals import Counts, Layout
from phonate.stages.baseline import Normaliser
from phonate.stages.bridge import Bridger
from phonate.stages.decision import Decision
from phonate.stages.drift import DriftWatch
from phonate.stages.frames import Frame, FrameReader
from phonate.stages.kernel import Kernel
from phonate.stages.lessons import LAST_EVENT, Lesson
from phonate.stages.prototypes import RECENT
from phonate.stages.spotter import Spotter

__all__ = ["Decoder", "Frame"]

WIDEST_RAILS = (-(2**30), 2**30 - 1)
GLANCE_FRAMES = 45


class Decoder:
    """Decodes one stream. Feed it counts in pieces of any size: the frames come out the same."""

    def __init__(self, model: Model, kernel: str | None = None, adapt: bool = True) -> None:
        self.model = self._stored = model
        self.labels = model.manifest.labels
        self.words = tuple(model.manifest.words)
        """The labels that raise events."""
        self.channels = model.layout.names
        self.rate = float(model.layout.rate_hz)
        self.tells_releases = model.manifest.spotting is not None
        self.adapts = adapt and model.manifest.spotting is not None
        """Whether it learns from the words that it hears, and from `teach`."""
        self.kernel = Kernel(model.manifest.plan, model.layout, path=kernel)
        self._inputs = self.kernel.features.copy()
        self.networks = model.networks(self._inputs)
        self.network = self.networks[0]
        self._finds_baseline = adapt and bool(model.manifest.follow_s)
        self._follow_s = model.manifest.follow_s if self._finds_baseline else None
        self._selftest: SelfTest | None = None
        self.watches_drift = True
        self.handle = ffi.new("phn_decoder *")
        """csrc/include/phn_decoder.h defines the step."""
        pointers = ffi.addressof(lib, "phn_decoder_push"), self.handle
        addresses = (int(ffi.cast("uintptr_t", pointer)) for pointer in pointers)
        self._parts = *addresses, Frame, tuple(self.labels)
        """For csrc/python/push.c."""
        self.reader = FrameReader(self.labels, self.words, self.network.handle.n_speech)
        self._start(model.layout, [entry.channel for entry in model.manifest.plan.inputs])
        self._doubts_scales, self._next_glance = any(model.manifest.plan.octaves()), 0

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        kernel: str | None = None,
        adapt: bool = True,
        patience: float | None = None,
    ) -> "Decoder":
        """Open a model file and replay its self-test. `kernel` forces a code path.

        `patience` replaces the model's own: from 0, for the soonest answers, to 1, for the surest.
        `save` keeps the model's own.
        """
        model, selftest = load_model(Path(path))
        decoder = cls(model if patience is None else model.with_patience(patience), kernel, adapt)
        selftest.check(model, decoder.networks, decoder.kernel_path)
        decoder._selftest, decoder._stored = selftest, model
        return decoder

    @property
    def kernel_path(self) -> str:
        return self.kernel.path

    @property
    def scales(self) -> NDArray[np.float64]:
        """What one count of each channel is taken to be worth: microvolts, for a voltage."""
        return self._layout.scales.astype(np.float64)

    def attach(self, layout: Layout) -> None:
        """Start afresh on a source whose channel order, gain or rails may not be the model's."""
        columns = self.model.columns_in(layout)
        self.kernel = Kernel(self.model.manifest.plan, layout, columns, self.kernel.path)
        self.network.reset()
        self._start(layout, columns)
        self._doubts_scales = False  # a layout says what its counts are worth

    def follow_baseline(self, time_constant_s: float) -> None:
        """From now on, track slow drift during the frames that are judged to be rest."""
        if not time_constant_s >= 1:
            raise ValueError(f"time_constant_s must be at least 1, not {time_constant_s}")
        self._follow_s = time_constant_s
        # The first silent label is true rest; the others are distractors, and no baseline.
        if silent := self.model.manifest.silent:
            rest = self.labels.index(silent[0])
            self._normaliser.follow(time_constant_s, rest, by_activity=self._finds_baseline)

    def push(
        self, counts: Counts, fresh: bool = True, scales: ArrayLike | None = None
    ) -> list[Frame]:
        """Take int32 counts shaped (samples, channels), and return the frames they finish.

        Pass `fresh=False` for a backlog: it keeps the filters in step, but raises no event.
        `scales` is what a count is worth, for all channels or for each, if not `self.scales`.
        """
        if scales is not None:
            counts = self._in_own_scales(counts, scales)
        if self._doubts_scales and len(counts) > self.rate:
            return self._push_in_pieces(counts, fresh)
        if (frames := push(self, self._parts, counts, fresh)) is None:
            frames = push(self, self._parts, self.kernel.check(counts).astype(np.int32), fresh)
        if self._doubts_scales and frames and frames[-1].index >= self._next_glance:
            self._glance_at_scales(frames[-1].index)
        return frames

    def skip(self, samples: int) -> list[Frame]:
        """Account for lost samples. Frames that end among them are invalid, with even scores.

        A model that bridges gaps decodes on at once after a short one.
        """
        if samples < 0:
            raise ValueError(f"samples must not be negative, and is {samples}")
        first = self.kernel.counters.frames
        lib.phn_decoder_skip(self.handle, samples)
        count = self.kernel.counters.frames - first
        return list(self.reader.lost(self.handle.frame, count, self._final_scores))

    def teach(self, utterance: int, label: str | None) -> None:
        """The utterance with this id was meant as this word; with None, it was no word.

        That confirms an event, corrects it, or names a word that was refused.
        """
        lesson = self.lesson(label, utterance)
        if not self.learn(lesson):
            raise ValueError(
                f"utterance {utterance} cannot be taught: give the id of one of the last {RECENT}"
            )

    def correct(self, label: str | None) -> None:
        """As `teach`, for the last event."""
        if not self.learn(self.lesson(label)):
            raise ValueError("there has been no event to correct")

    def lesson(self, label: str | None, utterance: int | None = None) -> Lesson:
        """On that utterance, or the last event. Refuses one that the decoder cannot take."""
        if not self.spotter:
            raise ModelError(
                "This model cannot learn from corrections. Train it again with the `emg` recipe."
            )
        if not self.adapts:
            raise ModelError("Adaptation is off, so a correction would teach nothing. Turn it on.")
        if label is not None and label not in self.labels:
            raise ValueError(f"'{label}' is not one of the words. {suggest(label, self.labels)}")
        if utterance is not None and not (
            isinstance(utterance, Integral) and 0 < utterance < 2**31
        ):
            raise ValueError(f"an utterance's id is a whole number from 1 up, not {utterance!r}")
        return Lesson("meant", label if label in self.words else None, utterance or LAST_EVENT)

    def learn(self, lesson: Lesson) -> bool:
        """Returns whether the lesson was taken. Not while a loop runs."""
        return lib.phn_decoder_teach(self.handle, lesson.fields(self.words))

    @property
    def adapted(self) -> Model:
        """The model, with all that has been learnt so far."""
        model = self._stored
        if self._finds_baseline:
            model = model.changed(calibration=self._normaliser.calibration())
        return model.changed(learnt=self.spotter.prototypes.snapshot()) if self.spotter else model

    @property
    def recoveries(self) -> int:
        """How often what had been learnt no longer fitted the words, and was set aside."""
        return self.spotter.prototypes.handle.n_takeovers if self.spotter else 0

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep what has been learnt. The file appears whole, or an earlier one stays as it was."""
        check_model_path(Path(path))
        save_model(self.adapted, Path(path), self._selftest)

    def decide(self, fresh: bool = True) -> Frame:
        """Score and judge the frame that the kernel has just finished."""
        return self._latest_frame(lib.phn_decoder_decide(self.handle, fresh))

    def drift_warning(self) -> str | None:
        """Call about once a second. Says so, once, if the input is far from the training data."""
        # A running loop may leave this half one frame and half the next, which serves as well.
        due = self._settled and self.watches_drift and not self._doubts_scales
        return self._drift.warning() if due and self._drift.glance(self._inputs) else None

    def failure(self) -> ModelError:
        """What to raise when C says that a graph has failed."""
        return next((n for n in self.networks if n.handle.failure), self.network).failure()

    @property
    def _settled(self) -> bool:
        return self.kernel.counters.quiet_frames >= max(self.handle.warmup_frames, 1)

    @property
    def _final_scores(self) -> Any:
        return self.spotter and self.spotter.handle.final_scores

    def _latest_frame(self, decided: bool) -> Frame:
        if not decided:
            raise self.failure()
        graph = self.network.handle
        return self.reader.frame(self.handle.frame, graph.scores, graph.speech, self._final_scores)

    def _push_in_pieces(self, counts: Counts, fresh: bool) -> list[Frame]:
        """Half a second at a time, until the scales have had their glances."""
        frames, half = [], int(self.rate) // 2
        while self._doubts_scales and len(counts):
            frames += self.push(counts[:half], fresh)
            counts = counts[half:]
        return frames + self.push(counts, fresh)

    def _glance_at_scales(self, index: int) -> None:
        self._next_glance = index + GLANCE_FRAMES
        if self._settled and self._drift.glance(self._inputs):
            self._doubts_scales = False
            if warning := self._drift.scale_warning():
                logging.getLogger("phonate").warning(warning)

    def _in_own_scales(self, counts: Counts, scales: ArrayLike) -> Counts:
        """Before the first sample, the decoder takes the scales over, so no count is rounded."""
        given, own = np.asarray(scales, np.float64), self.scales
        if given.shape not in ((), own.shape) or not (np.isfinite(given) & (given != 0)).all():
            raise ValueError(
                f"scales must be one number or {len(own)}, and none of them 0, not {scales!r:.60}"
            )
        if (given == own).all():
            return counts
        if self.kernel.counters.samples:
            return np.rint(self.kernel.check(counts) * given / own).clip(*WIDEST_RAILS).astype("i4")
        pairs = zip(self._layout.channels, np.broadcast_to(given, own.shape).tolist(), strict=True)
        channels = tuple(replace(each, scale=scale, rails=WIDEST_RAILS) for each, scale in pairs)
        doubts = self._doubts_scales
        self.attach(replace(self._layout, channels=channels))
        self._doubts_scales = doubts
        return counts

    def _start(self, layout: Layout, columns: list[int]) -> None:
        manifest, handle, kernel = self.model.manifest, self.handle, self.kernel
        self._layout = layout
        self.decision = Decision(manifest.rule, manifest.labels, manifest.silent)
        self._drift = DriftWatch(manifest.plan, manifest.baseline)
        self._normaliser = Normaliser(handle.normaliser, manifest.baseline, manifest.calibration)
        if self._follow_s:
            self.follow_baseline(self._follow_s)
        self._bridger = manifest.bridge and Bridger(manifest.bridge, kernel.columns)
        handle.bridge = self._bridger.handle if self._bridger else ffi.NULL
        handle.kernel, handle.columns = kernel.handle, kernel.columns
        handle.features = ffi.from_buffer("float[]", kernel.features)
        handle.graph, handle.decision = self.network.handle, self.decision.handle
        handle.warmup_frames, handle.released = manifest.warmup_frames, 0
        handle.paused, handle.n_taken = False, handle.n_queued
        self.spotter: Spotter | None = self.model.spotter(self.networks, self.adapts)
        if self.spotter:
            handle.spotter = self.spotter.handle
        self.electrodes = electrodes = Electrodes(self.model, layout, columns, self.spotter)
        """Has `faults` for how the channels are now, and `warnings()` for what has changed."""
        handle.watch, handle.repair = electrodes.watch.handle, electrodes.repair
        handle.found = electrodes.watch.found if electrodes.guards else ffi.NULL
