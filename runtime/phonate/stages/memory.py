"""Arrays that C points into."""

from typing import Any

import numpy as np

from phonate._native import ffi

C_TYPES = {"f": "float[]", "i": "int32_t[]", "b": "bool[]"}


class Memory:
    """Its pointers last as long as it does."""

    def __init__(self) -> None:
        self._owned: list[Any] = []

    def own(self, values: Any, kind: Any = np.float32) -> Any:
        """An array of that kind is not copied."""
        array = np.ascontiguousarray(values, kind)
        self._owned.append(ffi.from_buffer(C_TYPES[array.dtype.kind], array))
        return self._owned[-1]

    def zeros(self, count: int, kind: Any = np.float32) -> Any:
        return self.own(np.zeros(count), kind)
