"""The FTDI latency timer, which holds bytes back for 16 ms unless it is lowered."""

import sys
from contextlib import suppress
from pathlib import Path

SYSFS = Path("/sys/bus/usb-serial/devices")
UDEV_RULE = 'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'
REGISTRY = r"SYSTEM\CurrentControlSet\Enum\FTDIBUS"
ON_MACOS = (
    "macOS does not show it. phonate asks the driver for its shortest when it opens the port; if "
    "samples still come in lumps, remove FTDI's own driver, so that Apple's is used."
)


def latency_ms(port: str) -> int | None:
    """None unless the port is an FTDI adapter's, and this system shows its timer."""
    try:
        if sys.platform == "win32":
            return _registered_ms(port.removeprefix("\\\\.\\").upper())
        return int((SYSFS / Path(port).resolve().name / "latency_timer").read_text())
    except (OSError, ValueError):
        return None


def latency_warning(port: str) -> str | None:
    held_ms = latency_ms(port)
    if held_ms is None or held_ms <= 1:
        return None
    cure = (
        f"In Device Manager, open Ports, {port}, Port Settings and Advanced. Set Latency Timer "
        "to 1, and plug it in again."
        if sys.platform == "win32"
        else "For a cure that outlasts replugging, run this and plug it in again:\n"
        f"  echo '{UDEV_RULE}' | sudo tee /etc/udev/rules.d/99-phonate-ftdi.rules"
    )
    return (
        f"The FTDI adapter at {port} holds bytes back for up to {held_ms} ms; a frame lasts 10 ms. "
        + cure
    )


if sys.platform == "win32":
    import winreg

    def _registered_ms(port: str) -> int | None:
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, REGISTRY) as adapters:
            for index in range(winreg.QueryInfoKey(adapters)[0]):
                name = winreg.EnumKey(adapters, index) + r"\0000\Device Parameters"
                with suppress(OSError), winreg.OpenKey(adapters, name) as settings:
                    if winreg.QueryValueEx(settings, "PortName")[0] == port:
                        return int(winreg.QueryValueEx(settings, "LatencyTimer")[0])
        return None
