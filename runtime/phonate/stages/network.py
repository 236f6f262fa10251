"""A model's ONNX graph, run on one thread with its buffers bound once."""

import numpy as np

from phonate._native import ffi, lib
from phonate.errors import ModelError
from phonate.stages.kernel import Features
from phonate.stages.onnx_binding import BindingSession
from phonate.stages.onnx_library import GraphError, Library, LibrarySession, Tensor, find_library

MAX_VALUES = 1_000_000
BOUND = {"features", "scores", "speech", "state", "next_state", "stage"}


def open_session(graph: bytes) -> LibrarySession | BindingSession:
    # A tensor kept in another file gives its path under this key, which protobuf stores verbatim.
    if b"location" in graph:
        raise ModelError(
            "The model's graph refers to another file (ONNX external data), which is never "
            "followed. Export it with its weights inside."
        )
    library = find_library()
    try:
        if isinstance(library, Library):
            return LibrarySession(library, graph)
        return BindingSession(graph)
    except GraphError as error:
        raise ModelError(
            f"onnxruntime cannot load the model's graph: {error}. "
            "Upgrade onnxruntime, or train the model again."
        ) from None


class Network:
    """`features` in, `scores` out. A graph may also carry `state`, and decode `speech`.

    An embedding takes a `stage` too, and its scores are a point's coordinates.
    """

    def __init__(self, graph: bytes, features: Features) -> None:
        self.onnx, self._session = graph, open_session(graph)
        self._buffers = buffers = {tensor.name: _buffer(tensor) for tensor in self._session.tensors}
        if (
            not {"features", "scores"} <= buffers.keys()
            or len(buffers["features"]) != len(features)
            or len(buffers.get("state", ())) != len(buffers.get("next_state", ()))
        ):
            raise ModelError(
                f"The model's graph must take `features` [1, {len(features)}] and give `scores`, "
                "with `state` and `next_state` alike if it has them. Train the model again."
            )
        self.scores: Features = buffers["scores"]
        self.speech: Features | None = buffers.get("speech")
        self.stage: Features | None = buffers.get("stage")
        self.handle = ffi.new("phn_graph *")
        self._session.connect(self.handle)
        self.read_from(features)

    @property
    def tensors(self) -> list[tuple[Tensor, Features]]:
        """Each input and output, with the array that it is bound to."""
        return [(tensor, self._buffers[tensor.name]) for tensor in self._session.tensors]

    def read_from(self, features: Features) -> None:
        """Take the input from this array from now on, starting afresh."""
        self._buffers["features"] = features
        for tensor, buffer in self.tensors:
            self._session.bind(tensor, buffer)
        for name in self._buffers.keys() & BOUND:
            setattr(self.handle, name, ffi.from_buffer("float[]", self._buffers[name]))
            setattr(self.handle, f"n_{name.removeprefix('next_')}", len(self._buffers[name]))
        self.reset()

    def reset(self) -> None:
        if "state" in self._buffers:
            self._buffers["state"].fill(0)

    def run(self) -> None:
        if not lib.phn_graph_step(self.handle):
            raise self.failure()

    def failure(self) -> ModelError:
        """What to raise when C says that the graph has failed."""
        reason = self._session.explain(self.handle.failure)
        return ModelError(f"The model's graph fails: {reason}. Train it again.")

    def replay(self, frames: Features) -> Features:
        """The scores of successive frames, starting and ending afresh."""
        self.reset()
        scores = np.empty((len(frames), len(self.scores)), np.float32)
        for index, frame in enumerate(frames):
            self._buffers["features"][:] = frame
            self.run()
            scores[index] = self.scores
        self.reset()
        return scores


def _buffer(tensor: Tensor) -> Features:
    width = tensor.shape[1] if tensor.shape and len(tensor.shape) == 2 else None
    if not isinstance(width, int) or not 0 < width <= MAX_VALUES:
        found = "of another type" if tensor.shape is None else f"shaped {tensor.shape}"
        raise ModelError(
            f"`{tensor.name}` in the model's graph is {found}, not a float tensor "
            "shaped [1, n]. With skl2onnx, export with options={'zipmap': False} and keep only "
            "the probabilities."
        )
    return np.zeros(width, np.float32)
