"""onnxruntime's C API, from the shared library in its wheel, so that C can run a graph alone."""

import ctypes
import importlib.util
import os
import sys
import weakref
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_size_t, c_void_p
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from phonate._native import ffi
from phonate.stages.kernel import Features

API_VERSION = 17
SLOTS = {
    "GetErrorMessage": 2,
    "CreateEnv": 3,
    "DisableTelemetryEvents": 6,
    "CreateSessionFromArray": 8,
    "CreateSessionOptions": 10,
    "SetSessionLogSeverityLevel": 22,
    "SetIntraOpNumThreads": 24,
    "SetInterOpNumThreads": 25,
    "SessionGetInputCount": 30,
    "SessionGetOutputCount": 31,
    "SessionGetInputTypeInfo": 33,
    "SessionGetOutputTypeInfo": 34,
    "SessionGetInputName": 36,
    "SessionGetOutputName": 37,
    "CreateRunOptions": 39,
    "CreateTensorWithDataAsOrtValue": 49,
    "CastTypeInfoToTensorInfo": 55,
    "GetTensorElementType": 60,
    "GetDimensionsCount": 61,
    "GetDimensions": 62,
    "CreateCpuMemoryInfo": 69,
    "AllocatorFree": 76,
    "GetAllocatorWithDefaultOptions": 78,
    "ReleaseEnv": 92,
    "ReleaseStatus": 93,
    "ReleaseMemoryInfo": 94,
    "ReleaseSession": 95,
    "ReleaseValue": 96,
    "ReleaseRunOptions": 97,
    "ReleaseTypeInfo": 98,
    "ReleaseSessionOptions": 100,
    "AddSessionConfigEntry": 130,
    "RunWithBinding": 133,
    "CreateIoBinding": 134,
    "ReleaseIoBinding": 135,
    "BindInput": 136,
    "BindOutput": 137,
}
"""Places in the OrtApi table, which only ever grows at its end. The wheels ship no header."""

FLOAT, FATAL = 1, 4
CONFIGURATION = {
    "session.intra_op.allow_spinning": "0",
    "session.inter_op.allow_spinning": "0",
    "session.load_model_format": "ONNX",
}


class GraphError(Exception):
    """onnxruntime's own account of a failure."""


@dataclass(frozen=True)
class Tensor:
    name: str
    is_input: bool
    shape: list[Any] | None
    """None for anything but a tensor of floats."""


class Library:
    def __init__(self, path: Path) -> None:
        """Raises OSError if the file cannot be loaded, or is too old."""
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        self.path = path
        entry = ctypes.CDLL(str(path)).OrtGetApiBase
        entry.restype = POINTER(c_void_p)
        get_api, get_version = entry()[:2]
        self.version: str = CFUNCTYPE(c_char_p)(get_version)().decode()
        self._table = CFUNCTYPE(POINTER(c_void_p), c_int)(get_api)(API_VERSION)
        if not self._table:
            raise OSError(f"version {self.version} is too old")
        self.environment = self.get("CreateEnv", c_int(FATAL), b"phonate")
        self.call("DisableTelemetryEvents", self.environment)
        self.allocator = self.get("GetAllocatorWithDefaultOptions")
        self.memory = self.get("CreateCpuMemoryInfo", c_int(0), c_int(0))
        self.run_options = self.get("CreateRunOptions")

    def address(self, name: str) -> int:
        return self._table[SLOTS[name]]

    def call(self, name: str, *arguments: Any) -> None:
        if status := self._invoke(name, c_void_p, *arguments):
            raise GraphError(self.message(c_void_p(status)))

    def get(self, name: str, *arguments: Any, kind: Any = c_void_p) -> Any:
        """For a function whose last argument receives its result."""
        result = kind()
        self.call(name, *arguments, ctypes.pointer(result))
        return result

    def release(self, kind: str, handle: c_void_p) -> None:
        self._invoke(f"Release{kind}", None, handle)

    def message(self, status: c_void_p) -> str:
        text = self._invoke("GetErrorMessage", c_char_p, status)
        self.release("Status", status)
        return text.decode(errors="replace")

    def _invoke(self, name: str, result: Any, *arguments: Any) -> Any:
        kinds = (c_char_p if isinstance(each, bytes) else type(each) for each in arguments)
        return CFUNCTYPE(result, *kinds)(self.address(name))(*arguments)


@cache
def _load(folder: str) -> Library | str:
    name = "onnxruntime.dll" if sys.platform == "win32" else "libonnxruntime.*"
    found = sorted(Path(folder, "capi").glob(name))
    try:
        return Library(found[-1]) if found else "its wheel has no shared library"
    except (OSError, AttributeError, GraphError) as error:
        return f"its shared library cannot be used: {error}"


def find_library() -> Library | str:
    """The library of the installed wheel, or why there is none. The package is not imported."""
    spec = importlib.util.find_spec("onnxruntime")
    if not spec or not spec.origin:
        return "it is not installed"
    return _load(str(Path(spec.origin).parent))


class LibrarySession:
    def __init__(self, library: Library, graph: bytes) -> None:
        self._library = api = library
        options = api.get("CreateSessionOptions")
        try:
            api.call("SetIntraOpNumThreads", options, c_int(1))
            api.call("SetInterOpNumThreads", options, c_int(1))
            api.call("SetSessionLogSeverityLevel", options, c_int(FATAL))
            for key, value in CONFIGURATION.items():
                api.call("AddSessionConfigEntry", options, key.encode(), value.encode())
            self._session = api.get(
                "CreateSessionFromArray", api.environment, graph, c_size_t(len(graph)), options
            )
        finally:
            api.release("SessionOptions", options)
        self._binding = api.get("CreateIoBinding", self._session)
        # At exit a loop's thread may still be running the graph.
        weakref.finalize(self, _close, api, self._session, self._binding).atexit = False
        self.tensors = [
            self._tensor(side, c_size_t(index))
            for side in ("Input", "Output")
            for index in range(
                api.get(f"SessionGet{side}Count", self._session, kind=c_size_t).value
            )
        ]

    def bind(self, tensor: Tensor, buffer: Features) -> None:
        api, data = self._library, (c_void_p(buffer.ctypes.data), c_size_t(buffer.nbytes))
        shape = (c_int64 * 2)(1, len(buffer)), c_size_t(2)
        value = api.get("CreateTensorWithDataAsOrtValue", api.memory, *data, *shape, c_int(FLOAT))
        try:
            bind = "BindInput" if tensor.is_input else "BindOutput"
            api.call(bind, self._binding, tensor.name.encode(), value)
        finally:
            api.release("Value", value)

    def connect(self, graph: Any) -> None:
        """Tell a `phn_graph` how to run this session."""
        graph.run = ffi.cast(ffi.typeof(graph.run), self._library.address("RunWithBinding"))
        handles = self._session, self._library.run_options, self._binding
        graph.session, graph.options, graph.binding = (ffi.cast("void *", h.value) for h in handles)

    def explain(self, failure: Any) -> str:
        return self._library.message(c_void_p(int(ffi.cast("uintptr_t", failure))))

    def _tensor(self, side: str, index: c_size_t) -> Tensor:
        api, shape = self._library, None
        text = api.get(f"SessionGet{side}Name", self._session, index, api.allocator)
        name = ctypes.string_at(text).decode(errors="replace")
        api.call("AllocatorFree", api.allocator, text)
        described = api.get(f"SessionGet{side}TypeInfo", self._session, index)
        tensor = api.get("CastTypeInfoToTensorInfo", described)
        if tensor and api.get("GetTensorElementType", tensor, kind=c_int).value == FLOAT:
            rank = api.get("GetDimensionsCount", tensor, kind=c_size_t)
            api.call("GetDimensions", tensor, sizes := (c_int64 * rank.value)(), rank)
            shape = list(sizes)
        api.release("TypeInfo", described)
        return Tensor(name, side == "Input", shape)


def _close(library: Library, session: c_void_p, binding: c_void_p) -> None:
    library.release("IoBinding", binding)
    library.release("Session", session)
