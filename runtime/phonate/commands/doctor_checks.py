"""What stands between this computer and a decision every 10 ms, and the cure for each thing."""

import json
import os
import platform
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from phonate.commands.doctor_finding import Finding
from phonate.commands.doctor_source import check_impedance, check_source
from phonate.errors import PhonateError
from phonate.live.realtime import ONLY_LINUX
from phonate.sources import serial_port
from phonate.sources.links import ftdi
from phonate.stages import kernel
from phonate.system import serial_ports
from phonate.system.processes import spelled

CPUS = Path("/sys/devices/system/cpu")
PATIENCE_S = 60
REINSTALL = spelled(["pip", "install", "--force-reinstall", "onnxruntime!=1.21.0"])


def check_all(
    spec: str | None,
    impedance: bool = False,
    model: Path | None = None,
    duration_s: float | None = None,
) -> Iterator[Finding]:
    yield from (check() for check in (check_kernel, check_onnxruntime))
    if sys.platform == "linux":
        yield from (check() for check in (check_governor, check_rights))
    else:
        yield Finding("real time", "ok", f"None to ask for. {ONLY_LINUX}")
    try:
        port = serial_port(spec) if spec else None
    except PhonateError as error:
        yield Finding("source", "failed", str(error))
        return
    ports = [port] if port else serial_ports.usb_ports()
    if not spec and not ports:
        yield Finding(
            "port", "warning", "No USB serial port. Plug the board in, or give its SOURCE."
        )
    reachable = True
    for each in ports if port or not spec else ():
        yield (finding := check_port(each, needed=bool(spec)))
        reachable = finding.status == "ok"
        if warning := ftdi.latency_warning(each):
            yield Finding("FTDI timer", "warning", warning)
        elif reachable and sys.platform == "darwin":
            yield Finding("FTDI timer", "ok", ftdi.ON_MACOS)
        elif reachable:
            held_ms = ftdi.latency_ms(each)
            yield Finding(
                "FTDI timer", "ok", "not an FTDI adapter" if held_ms is None else f"{held_ms} ms"
            )
    if spec and reachable:
        yield from check_source(spec, model, duration_s)
        if impedance:
            yield from check_impedance(spec)


def check_kernel() -> Finding:
    paths, chosen = kernel.available_paths(), kernel.best_path()
    if chosen not in paths:
        return Finding(
            "kernel",
            "failed",
            f"This CPU has {', '.join(paths)}, not '{chosen}'. Unset PHONATE_KERNEL.",
        )
    if chosen != paths[-1]:
        return Finding(
            "kernel", "warning", f"{chosen}, though {paths[-1]} is faster. Unset PHONATE_KERNEL."
        )
    if chosen == "scalar":
        return Finding("kernel", "warning", "Plain C. SIMD needs AVX2, or a 64-bit ARM system.")
    return Finding("kernel", "ok", f"{chosen} on {platform.machine()}")


def check_onnxruntime() -> Finding:
    """In a child, because a wheel built for a newer CPU kills the process that imports it."""
    status, output = _python("import onnxruntime; print(onnxruntime.__version__)")
    if status == 0:
        return check_onnx_library(output)
    if status == -signal.SIGILL:
        cause = "It uses an instruction that this CPU lacks, as 1.21.0 does on a Raspberry Pi 4."
    elif status < 0:
        cause = f"Importing it kills Python ({signal.strsignal(-status)})."
    elif sys.maxsize < 2**32:
        return Finding(
            "onnxruntime", "failed", "There is none for 32-bit systems. Install a 64-bit one."
        )
    elif "DLL load failed" in output:
        cure = "winget install Microsoft.VCRedist.2015+.x64"
        return Finding("onnxruntime", "failed", f"It needs the Visual C++ runtime. Run:\n  {cure}")
    else:
        cause = f"It cannot be imported ({output})."
    return Finding("onnxruntime", "failed", f"{cause} Run:\n  {REINSTALL}")


def check_onnx_library(version: str) -> Finding:
    status, lack = _python(
        "from phonate.stages.onnx_library import find_library as f\n"
        "print(f() if isinstance(f(), str) else 'usable')"
    )
    if (status, lack) == (0, "usable"):
        return Finding("onnxruntime", "ok", version)
    return Finding(
        "onnxruntime",
        "warning",
        f"{version}, through its Python binding, because {lack}. The results are the same, "
        f"but frames take longer. PyPI's wheel has the library:\n  {REINSTALL}",
    )


def check_governor() -> Finding:
    files = CPUS.glob("cpu[0-9]*/cpufreq/scaling_governor")
    governors = set()
    for file in files:
        with suppress(OSError):  # An offline core cannot be asked.
            governors.add(file.read_text().strip())
    if slow := governors - {"performance"}:
        return Finding(
            "CPU governor",
            "warning",
            f"'{min(slow)}' lets the clock fall between frames. Run:\n"
            f"  echo performance | sudo tee {CPUS}/cpu*/cpufreq/scaling_governor",
        )
    return Finding("CPU governor", "ok", "performance" if governors else "none to set")


def check_rights() -> Finding:
    """By trying, in a child: limits, capabilities and control groups all have a say."""
    status, output = _python(
        "import json, phonate.live.realtime as r; print(json.dumps(r.enter_realtime()))"
    )
    if refused := [output] if status else json.loads(output):
        return Finding("real time", "warning", "\n".join(refused))
    return Finding("real time", "ok", "priority, affinity and locked memory are allowed")


def check_port(name: str, needed: bool) -> Finding:
    if not serial_ports.exists(name):
        return Finding("port", "failed", f"There is no {name}. {serial_ports.FINDING}")
    if sys.platform != "linux":  # elsewhere, anyone may open one
        return Finding("port", "ok", f"{name} is there")
    port = Path(name)
    if os.access(port, os.R_OK | os.W_OK):
        return Finding("port", "ok", f"{port} can be read and written")
    group = "dialout"
    with suppress(KeyError):
        group = port.group() if port.stat().st_gid else group
    return Finding(
        "port",
        "failed" if needed else "warning",
        f"No permission for {port}. Run this, then log in again:\n  sudo usermod -aG {group} $USER",
    )


def _python(code: str) -> tuple[int, str]:
    """The exit status, and the last line of the output, or of the errors if it failed."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", code],
            env={**os.environ, "ORT_DISABLE_TELEMETRY": "1"},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        return 1, f"no answer in {PATIENCE_S} s"
    output = done.stderr if done.returncode else done.stdout
    return done.returncode, output.strip().rpartition("\n")[2]
