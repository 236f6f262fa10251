"""What a C program needs beside a decoder. csrc/include/phn_blueprint.h defines each field."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from phonate._native import ffi
from phonate.decoder import Decoder
from phonate.model.selftest import SCORE_TOLERANCE, SelfTest, middles, samples_in_test
from phonate.signals import Layout
from phonate.stages.kernel import Kernel
from phonate.stages.network import Network


class Blueprint:
    """The memory behind a `phn_blueprint`, for a decoder that is attached to `layout`."""

    def __init__(self, decoder: Decoder, layout: Layout, selftest: SelfTest) -> None:
        self._owned: list[Any] = [decoder]
        probes = [(selftest.features, *selftest.probes), *[selftest.probes] * len(selftest.spotter)]
        tests = zip(decoder.networks, probes, [selftest.scores, *selftest.spotter], strict=True)
        networks = [self._network(*test) for test in tests]
        fields = {
            "decoder": decoder.handle,
            "features": ffi.from_buffer("float[]", decoder.kernel.features),
            "plan": decoder.kernel.plan,
            "watch_plan": decoder.electrodes.watch.plan,
            "guards": bool(decoder.handle.found),
            "rule": decoder.decision.rule,
            "is_word": decoder.decision.is_word,
            "networks": self._new("phn_network[]", networks),
            "n_networks": len(networks),
            "kernel_test": self._kernel_test(decoder, selftest),
            "score_tolerance": SCORE_TOLERANCE,
            "n_labels": len(decoder.labels),
            "n_words": len(decoder.words),
            "labels": self._texts(decoder.labels),
            "words": self._texts(decoder.words),
            "channels": self._texts(layout.names),
            "scales": self._new("double[]", decoder.scales.tolist()),
        }
        self.handle: Any = ffi.new("phn_blueprint *", fields)

    def _network(self, network: Network, probes: tuple, answers: tuple) -> dict[str, Any]:
        tensors = [
            (self._text(each.name), each.is_input, ffi.from_buffer("float[]", values), len(values))
            for each, values in network.tensors
        ]
        return {
            "graph": network.handle,
            "onnx": self._new("char[]", network.onnx),
            "onnx_bytes": len(network.onnx),
            "tensors": self._new("phn_tensor[]", tensors),
            "n_tensors": len(tensors),
            "probes": self._new("float[]", np.ravel(probes).tolist()),
            "answers": self._new("float[]", np.ravel(answers).tolist()),
            "n_probes": len(probes),
        }

    def _kernel_test(self, decoder: Decoder, selftest: SelfTest) -> dict[str, Any]:
        trained = decoder.model.layout
        self._owned.append(kernel := Kernel(decoder.model.manifest.plan, trained))
        return {
            "plan": kernel.plan,
            "pattern": self._new("int32_t[]", selftest.pattern),
            "middles": self._new("int32_t[]", middles(trained)),
            "pattern_length": len(selftest.pattern),
            "samples": samples_in_test(trained),
            "row": self._new("int32_t[]", kernel.columns),
            "features": self._new("float[]", len(kernel.features)),
            "expected": self._new("float[]", selftest.features),
        }

    def _texts(self, texts: Iterable[str]) -> Any:
        return self._new("char *[]", list(map(self._text, texts)))

    def _text(self, text: str) -> Any:
        return self._new("char[]", text.encode(errors="replace"))

    def _new(self, ctype: str, value: object) -> Any:
        self._owned.append(ffi.new(ctype, value))
        return self._owned[-1]
