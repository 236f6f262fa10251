"""onnxruntime's Python binding, which C calls back into where the wheel has no usable library."""

from typing import Any

import numpy as np

from phonate._native import ffi, lib
from phonate.errors import ModelError
from phonate.stages.kernel import Features
from phonate.stages.onnx_library import CONFIGURATION, FATAL, GraphError, Tensor


class BindingSession:
    def __init__(self, graph: bytes) -> None:
        try:
            import onnxruntime
        except ImportError:
            raise ModelError(
                "Decoding needs onnxruntime, which is not installed; 32-bit ARM has no wheel for "
                "it. Use a 64-bit system and `pip install onnxruntime`. Recording works without it."
            ) from None
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = FATAL  # faults come back as exceptions
        for key, value in CONFIGURATION.items():
            options.add_session_config_entry(key, value)
        try:
            self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise GraphError(str(error)) from None
        self._binding = self._session.io_binding()
        self._handle = ffi.new_handle(self)
        self._failure: BaseException | None = None
        sides = {True: self._session.get_inputs(), False: self._session.get_outputs()}
        self.tensors = [
            Tensor(tensor.name, is_input, tensor.shape if tensor.type == "tensor(float)" else None)
            for is_input, tensors in sides.items()
            for tensor in tensors
        ]

    def bind(self, tensor: Tensor, buffer: Features) -> None:
        bind = self._binding.bind_input if tensor.is_input else self._binding.bind_output
        bind(tensor.name, "cpu", 0, np.float32, [1, len(buffer)], buffer.ctypes.data)

    def connect(self, graph: Any) -> None:
        """Tell a `phn_graph` how to run this session."""
        graph.run, graph.session = lib.phn_run_in_python, self._handle

    def explain(self, failure: Any) -> str:
        if self._failure and not isinstance(self._failure, Exception):
            raise self._failure  # Ctrl-C, which could not pass through C
        return str(self._failure)

    def run(self) -> Any:
        try:
            self._session.run_with_iobinding(self._binding)
        except BaseException as error:
            self._failure = error
            return self._handle
        return ffi.NULL


@ffi.def_extern()
def phn_run_in_python(session: Any, options: Any, binding: Any) -> Any:
    return ffi.from_handle(session).run()
