"""Compiles float_peer.c for this processor, and runs it a frame at a time."""

import importlib.util
from pathlib import Path

import cffi
import numpy as np

from workload import CHANNELS, SECTIONS, agrees, as_feature


def build(folder):
    builder = cffi.FFI()
    builder.cdef(
        "void float_frame(const float *, float *, const int32_t *, int, float *);"
        "int64_t multiply_flat_out(int64_t);"
    )
    source = Path(__file__).with_name("float_peer.c").read_text()
    builder.set_source("_float_peer", source, extra_compile_args=["-O3", "-march=native"])
    built = builder.compile(str(folder))
    return importlib.util.module_from_spec(
        importlib.util.spec_from_file_location("_float_peer", built)
    )


def step_of(peer):
    ffi, run, energy = peer.ffi, peer.lib.float_frame, np.zeros(CHANNELS, np.float32)
    sections, state = (
        ffi.new("float[]", SECTIONS.ravel().tolist()),
        ffi.new("float[]", 10 * CHANNELS),
    )
    out = ffi.from_buffer("float[]", energy)

    def step(counts):
        run(sections, state, ffi.from_buffer("int32_t[]", counts), len(counts), out)
        return energy

    return agrees(step, as_feature, False)
