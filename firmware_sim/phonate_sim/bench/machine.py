"""What a bench ran on, so that its figures can be told from another run's."""

import os
import platform
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

CPUS = Path("/sys/devices/system/cpu")
CPUINFO = Path("/proc/cpuinfo")
PI_FLAGS = Path("/sys/devices/platform/soc/soc:firmware/get_throttled")
PI_TROUBLES = ("under-voltage", "frequency capped", "throttled", "soft temperature limit")
"""Bit n says that it is so now, and bit 16 + n that it has been since the Pi started."""


def describe() -> dict[str, Any]:
    files = CPUS.glob("cpu[0-9]*/cpufreq/scaling_governor")
    return {
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        "processor": _processor(),
        "governor": ", ".join(sorted({_read(file) for file in files} - {""})) or None,
        "versions": {name: _version(name) for name in ("phonate", "onnxruntime", "numpy")}
        | {"python": platform.python_version(), "system": platform.release()},
    }


class Throttling:
    """Whether a Raspberry Pi's firmware slows it down. Call `look` now and then."""

    def __init__(self) -> None:
        self._first, self._seen = _pi_flags(), 0

    def look(self) -> None:
        if self._first is not None and (flags := _pi_flags()):
            self._seen |= flags | self._first | (flags & ~self._first) >> 16

    @property
    def troubles(self) -> list[str] | None:
        """Those since this was made. None on another computer."""
        if self._first is None:
            return None
        return [name for bit, name in enumerate(PI_TROUBLES) if self._seen >> bit & 1]


def peak_memory_mb() -> float:
    # On Linux, getrusage would report the peak of whichever program started this one.
    if status := _read(Path("/proc/self/status")):
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _pi_flags() -> int | None:
    with suppress(OSError, ValueError, subprocess.SubprocessError):
        text = _read(PI_FLAGS) or subprocess.check_output(
            ["vcgencmd", "get_throttled"], text=True, stderr=subprocess.DEVNULL, timeout=2
        )
        return int(text.rpartition("=")[2], 16)
    return None


def _processor() -> str:
    """A Raspberry Pi names the board, and other ARM systems may give only the core's number."""
    lines = (line.partition(":") for line in _read(CPUINFO).splitlines())
    told = {key.strip(): value.strip() for key, _, value in lines}
    part = f"ARM part {told['CPU part']}" if "CPU part" in told else platform.processor()
    return told.get("Model") or told.get("model name") or part or platform.machine()


def _version(package: str) -> str | None:
    with suppress(PackageNotFoundError):
        return version(package)
    return None


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace").strip()
    return ""
