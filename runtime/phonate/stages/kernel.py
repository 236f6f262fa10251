"""The C feature kernel, as Python sees it. The trainer and the board both go through here."""

import os
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from phonate._native import ffi, lib
from phonate.console import suggest
from phonate.errors import ModelError, PhonateError
from phonate.signals import Counts, Layout, frames_in
from phonate.stages.plan import Band, Envelope, Matrix, Plan

Features = NDArray[np.float32]

PATHS = {  # slowest first
    "scalar": lib.PHN_SCALAR,
    "neon": lib.PHN_NEON,
    "avx2": lib.PHN_AVX2,
    "avx512": lib.PHN_AVX512,
}
MAX_CHANNELS: int = lib.PHN_MAX_CHANNELS
COEFFICIENT_ONE: int = 1 << lib.PHN_COEFFICIENT_BITS
MAX_FEATURES = 1_000_000
MAX_MEMORY_BYTES = 512 * 2**20


def available_paths() -> list[str]:
    return [name for name, path in PATHS.items() if lib.phn_path_available(path)]


def best_path() -> str:
    """The fastest code path here, unless PHONATE_KERNEL names another."""
    return os.environ.get("PHONATE_KERNEL") or available_paths()[-1]


def _refusal(reason: str) -> ModelError:
    return ModelError(f"The feature kernel cannot run this: {reason}.")


class Kernel:
    """One stream's filter state. `columns[i]` is where `layout` has the plan's input i."""

    def __init__(
        self,
        plan: Plan,
        layout: Layout,
        columns: Sequence[int] | None = None,
        path: str | None = None,
    ) -> None:
        self.path = path or best_path()
        if self.path not in available_paths():
            choices = suggest(self.path, available_paths())
            raise PhonateError(f"This processor has no '{self.path}' kernel. {choices}")
        self.rate_hz = layout.rate_hz
        self.columns = len(layout.channels)
        self._owned: list[Any] = []
        if columns is None:
            columns = [source.channel for source in plan.inputs]
        try:
            self.plan = described = self._describe(plan, layout, columns)
        except (OverflowError, IndexError, ZeroDivisionError) as error:
            raise _refusal(f"a number is out of range ({error})") from None
        if fault := lib.phn_plan_fault(described):
            raise _refusal(
                f"{ffi.string(fault).decode()} "
                f"(here: {len(plan.inputs)} channels at {float(layout.rate_hz):g} Hz)"
            )
        count, size = lib.phn_feature_count(described), lib.phn_kernel_size(described)
        if count > MAX_FEATURES or size > MAX_MEMORY_BYTES:
            raise _refusal(
                f"it has {count} features in {size >> 20} MiB, past the limits of {MAX_FEATURES} "
                f"and {MAX_MEMORY_BYTES >> 20} MiB; use fewer or shorter windows"
            )
        self.features: Features = np.zeros(count, np.float32)
        """The latest finished frame. The array stays the same, and is overwritten."""
        self.handle = lib.phn_kernel_init(
            self._new("uint8_t[]", size),
            described,
            PATHS[self.path],
            ffi.from_buffer("float[]", self.features),
        )
        self.counters = lib.phn_kernel_counters(self.handle)

    def check(self, counts: Counts) -> Counts:
        """The counts, laid out as C reads them."""
        counts = np.asarray(counts)
        if counts.dtype != np.int32 or counts.shape[1:] != (self.columns,):
            raise ValueError(
                f"counts must be int32 ADC counts shaped (samples, {self.columns}), "
                f"not {counts.dtype} shaped {counts.shape}"
            )
        return np.ascontiguousarray(counts)

    def run(self, counts: Counts) -> tuple[Features, NDArray[np.uint64]]:
        """The features of every frame these samples finish, and each one's quiet frames."""
        counts = self.check(counts)
        frames = frames_in(self.counters.samples + len(counts), self.rate_hz) - self.counters.frames
        features = np.empty((frames, len(self.features)), np.float32)
        quiet = np.empty(frames, np.uint64)
        lib.phn_kernel_run(
            self.handle,
            ffi.from_buffer("int32_t[]", counts),
            len(counts),
            ffi.from_buffer("float[]", features),
            ffi.from_buffer("uint64_t[]", quiet),
        )
        return features, quiet

    def skip(self, samples: int) -> range:
        """Move over lost samples; returns the indices of the frames that ended meanwhile."""
        first = self.counters.frames
        lib.phn_kernel_skip(self.handle, samples)
        return range(first, self.counters.frames)

    def _new(self, ctype: str, value: object) -> Any:
        self._owned.append(ffi.new(ctype, value))
        return self._owned[-1]

    def _describe(self, plan: Plan, layout: Layout, columns: Sequence[int]) -> Any:
        inputs = []
        for source, column in zip(plan.inputs, columns, strict=True):
            channel = layout.channels[column]
            gain_q16 = round(channel.scale / source.step * (1 << lib.PHN_GAIN_BITS))
            if not 1 << 8 <= abs(gain_q16) < 1 << 31:
                raise _refusal(
                    f"a count of channel {channel.name} is {channel.scale:g} {channel.unit}, too "
                    f"far from the model's step of {source.step:g}; check its unit and gain"
                )
            inputs.append((column, gain_q16, *channel.rails))
        bands = [self._band(band, plan.shared_channels) for band in plan.bands]
        return self._new(
            "phn_plan *",
            {
                "rate_numerator": layout.rate_hz.numerator,
                "rate_denominator": layout.rate_hz.denominator,
                "columns": self.columns,
                "common_average": plan.common_average,
                "bears_clipping": plan.bears_clipping,
                "decimation": plan.decimation,
                "matrix": self._matrix(plan.matrix, len(inputs)),
                **self._array("inputs", "phn_input[]", inputs),
                **self._array("biquads", "phn_biquad[]", plan.biquads),
                **self._array("bands", "phn_band[]", bands),
            },
        )

    def _array(self, name: str, ctype: str, items: Sequence[object]) -> dict[str, object]:
        return {name: self._new(ctype, items), f"n_{name}": len(items)}

    def _band(self, band: Band, inputs: int) -> dict[str, object]:
        envelopes = get_args(Envelope)
        pools = [vars(pool) | {"envelope": envelopes.index(pool.envelope)} for pool in band.pools]
        return {
            "matrix": self._matrix(band.matrix, inputs),
            **self._array("biquads", "phn_biquad[]", band.biquads),
            **self._array("pools", "phn_pool[]", pools),
        }

    def _matrix(self, matrix: Matrix, inputs: int) -> tuple[int, object]:
        if max(len(matrix), inputs) > MAX_CHANNELS:
            return len(matrix), ffi.NULL  # phn_plan_fault refuses these before it reads a weight
        weights = self._new("int32_t[]", len(matrix) * inputs)
        for row, terms in enumerate(matrix):
            for column, weight_q29 in terms:
                if not 0 <= column < inputs:
                    raise IndexError(f"matrix input {column}")
                weights[row * inputs + column] = weight_q29
        return len(matrix), weights
