"""All that a spotter learns: restored from a model, and taken back for saving."""

from dataclasses import asdict
from typing import Any

import numpy as np

from phonate._native import ffi, lib
from phonate.stages.memory import Memory
from phonate.stages.spotting import MOST_CORRECTED, Corrected, Learnt, Order, Spotting

RECENT = 512
"""Utterances that can still be taught: over ten minutes of spelling without a break."""
REMEMBERED = 160
"""Utterances that the means are fitted to: several of each word."""
DECIMALS = 3


class Examples:
    """The memory behind a `phn_examples`."""

    def __init__(self, capacity: int, stages: int, dims: int) -> None:
        self.slots = ffi.new("phn_example[]", capacity)
        self.points = np.zeros((capacity, stages, dims), np.float32)
        self.fields = capacity, self.slots, ffi.from_buffer("float[]", self.points)


class Prototypes:
    """One stream's `phn_prototypes`."""

    def __init__(
        self, spotting: Spotting, words: list[str], orders: list[Order], learnt: Learnt | None
    ) -> None:
        self._words, self._orders, self._before = words, orders, learnt
        self._trained = np.array(spotting.means, np.float32)
        self._memory = memory = Memory()
        stages, classes, dims = self._trained.shape
        start = self._trained + np.array(learnt.offsets if learnt else 0, np.float32)
        sizes = {"recent": RECENT, "learnt": REMEMBERED, "corrected": MOST_CORRECTED}
        self._examples = {name: Examples(size, stages, dims) for name, size in sizes.items()}
        self._restore_corrected(learnt.corrected if learnt else ())

        def fit() -> dict[str, Any]:
            sizes = dict.fromkeys(("start", "means", "sums"), start.size)
            sizes |= {"counts": stages * classes, "shared": stages * dims}
            return {name: memory.zeros(size) for name, size in sizes.items()}

        fields = {
            "settings": asdict(spotting.adaptation),
            "n_classes": classes,
            "n_words": len(words),
            "n_stages": stages,
            "dims": dims,
            "stage_weights": memory.own(spotting.stage_weights),
            "trained": memory.own(self._trained),
            "kept": memory.own(start),
            "fit": fit(),
            "challenger": fit(),
            "residual": memory.zeros(stages * dims),
            **{name: examples.fields for name, examples in self._examples.items()},
            "scratch": memory.zeros(2 * (classes + 1) + dims),
            "order": orders.index(learnt.order) if learnt else 0,
        }
        self.handle: Any = ffi.new("phn_prototypes *", fields)

    @property
    def order(self) -> Order:
        return self._orders[self.handle.order]

    def settle(self) -> None:
        """Finish the fitting that the next frames would have done. Not while a loop runs."""
        while lib.phn_prototypes_fit(self.handle):
            pass

    def snapshot(self) -> Learnt | None:
        """All that has been learnt since training. Safe while another thread decodes."""
        stages, _, dims = self._trained.shape
        means, corrected = np.empty_like(self._trained), Examples(MOST_CORRECTED, stages, dims)
        buffer = ffi.from_buffer("float[]", means)
        taken = ffi.new("phn_snapshot *", {"means": buffer, "corrected": corrected.fields})
        while not lib.phn_prototypes_snapshot(self.handle, taken):
            pass
        if not (taken.n_learnt or taken.n_corrected):
            return self._before
        return Learnt(
            self._orders[taken.order],
            tuple(tuple(map(_rounded, stage)) for stage in means - self._trained),
            self._stored(corrected),
            words=taken.n_learnt + (self._before.words if self._before else 0),
            corrections=taken.n_corrected + (self._before.corrections if self._before else 0),
            trusted=True,
        )

    def _restore_corrected(self, stored: tuple[Corrected, ...]) -> None:
        examples = self._examples["corrected"]
        for index, each in enumerate(stored):
            slot = examples.slots[index]
            slot.id = index - len(stored)
            slot.label = lib.PHN_NO_WORD if each.word is None else self._words.index(each.word)
            for stage, point in enumerate(each.points):
                if point:
                    examples.points[index, stage] = point
                    slot.stages |= 1 << stage

    def _stored(self, examples: Examples) -> tuple[Corrected, ...]:
        """The oldest first."""
        pairs = zip(examples.slots, examples.points, strict=True)
        return tuple(
            Corrected(
                None if slot.label == lib.PHN_NO_WORD else self._words[slot.label],
                tuple(_rounded(at) if slot.stages >> n & 1 else () for n, at in enumerate(points)),
            )
            for slot, points in sorted(pairs, key=lambda pair: pair[0].id)
            if slot.id
        )


def _rounded(values: np.ndarray) -> tuple[float, ...]:
    return tuple(np.nan_to_num(values).astype(float).round(DECIMALS).tolist())
