"""A model's ONNX graph, run on one thread with its buffers bound once."""

from typing import Any

import numpy as np

from phonate.errors import ModelError
from phonate.stages.kernel import Features

MAX_VALUES = 1_000_000


def open_session(graph: bytes) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise ModelError(
            "Decoding needs onnxruntime, which is not installed; 32-bit ARM has no wheel for it. "
            "Use a 64-bit system and `pip install onnxruntime`. Recording works without it."
        ) from None
    # A tensor kept in another file gives its path under this key, which protobuf stores verbatim.
    if b"location" in graph:
        raise ModelError(
            "The model's graph refers to another file (ONNX external data), which is never "
            "followed. Export it with its weights inside."
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # faults come back as exceptions
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise ModelError(
            f"onnxruntime {onnxruntime.__version__} cannot load the model's graph: {error}. "
            "Upgrade onnxruntime, or train the model again."
        ) from None


class Network:
    """`features` in, `scores` out. A graph may also carry `state`, and decode `speech`."""

    def __init__(self, graph: bytes, features: Features) -> None:
        self._session = open_session(graph)
        ports = {
            port.name: _buffer(port)
            for port in (*self._session.get_inputs(), *self._session.get_outputs())
        }
        self._state, self._next_state = ports.get("state"), ports.get("next_state")
        if (
            not {"features", "scores"} <= ports.keys()
            or len(ports["features"]) != len(features)
            or len(ports.get("state", ())) != len(ports.get("next_state", ()))
        ):
            raise ModelError(
                f"The model's graph must take `features` [1, {len(features)}] and give `scores`, "
                "with `state` and `next_state` alike if it has them. Train the model again."
            )
        self.scores: Features = ports["scores"]
        self.speech: Features | None = ports.get("speech")
        self._ports = ports
        self._binding = self._session.io_binding()
        for port in self._session.get_inputs():
            self._bind(self._binding.bind_input, port.name)
        for port in self._session.get_outputs():
            self._bind(self._binding.bind_output, port.name)
        self.read_from(features)

    def _bind(self, bind: Any, name: str) -> None:
        buffer = self._ports[name]
        bind(name, "cpu", 0, np.float32, [1, len(buffer)], buffer.ctypes.data)

    def read_from(self, features: Features) -> None:
        """Take the input from this array from now on, starting afresh."""
        self._ports["features"] = features
        self._bind(self._binding.bind_input, "features")
        self.reset()

    def reset(self) -> None:
        if self._state is not None:
            self._state.fill(0)

    def run(self) -> None:
        self._session.run_with_iobinding(self._binding)
        if self._state is not None:
            self._state[:] = self._next_state

    def replay(self, frames: Features) -> Features:
        """The scores of successive frames, starting and ending afresh."""
        self.reset()
        scores = np.empty((len(frames), len(self.scores)), np.float32)
        for index, frame in enumerate(frames):
            self._ports["features"][:] = frame
            try:
                self.run()
            except Exception as error:
                raise ModelError(f"The model's graph fails: {error}. Train it again.") from None
            scores[index] = self.scores
        self.reset()
        return scores


def _buffer(port: Any) -> Features:
    width = port.shape[1] if len(port.shape) == 2 else None
    if port.type != "tensor(float)" or not isinstance(width, int) or not 0 < width <= MAX_VALUES:
        raise ModelError(
            f"`{port.name}` in the model's graph is {port.type} {port.shape}, not a float tensor "
            "shaped [1, n]. With skl2onnx, export with options={'zipmap': False} and keep only "
            "the probabilities."
        )
    return np.zeros(width, np.float32)
