"""The FTDI latency timer, which holds bytes back for 16 ms unless it is lowered."""

from pathlib import Path

SYSFS = Path("/sys/bus/usb-serial/devices")
UDEV_RULE = 'ACTION=="add", SUBSYSTEM=="usb-serial", DRIVER=="ftdi_sio", ATTR{latency_timer}="1"'


def latency_ms(port: str) -> int | None:
    """None unless the port is an FTDI adapter's."""
    try:
        return int(_timer(port).read_text())
    except (OSError, ValueError):
        return None


def latency_warning(port: str) -> str | None:
    held_ms = latency_ms(port)
    if held_ms is None or held_ms <= 1:
        return None
    return (
        f"The FTDI adapter at {port} holds bytes back for up to {held_ms} ms; a frame lasts 10 ms. "
        "For a cure that outlasts replugging, run this and plug it in again:\n"
        f"  echo '{UDEV_RULE}' | sudo tee /etc/udev/rules.d/99-phonate-ftdi.rules"
    )


def _timer(port: str) -> Path:
    return SYSFS / Path(port).resolve().name / "latency_timer"
