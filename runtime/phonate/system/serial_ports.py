"""How each system names, lists and refuses serial ports."""

import errno
import os
import re
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

if sys.platform == "win32":
    TerminalError = OSError
    EXAMPLE = "COM3"
    FINDING = "Plug the board in, and look under Ports in Device Manager."
else:
    import termios

    TerminalError = termios.error
    EXAMPLE = "/dev/cu.usbserial-DM00Q0QN" if sys.platform == "darwin" else "/dev/ttyUSB0"
    FINDING = "Plug the board in, and look " + (
        "for /dev/cu.usb*." if sys.platform == "darwin" else "in /dev/serial/by-id/."
    )

DEVICES = Path("/dev")
COM = re.compile(r"(?:\\\\\.\\)?(COM\d+)", re.IGNORECASE)
ERROR_TIMEOUT = 1460
BUFFER_BYTES = 1 << 20
IOSSDATALAT = 0x8008_5400
"""From IOKit/serial/ioss.h: sets how long a driver may hold received bytes back."""


def is_port(name: str) -> bool:
    return bool(COM.fullmatch(name)) if sys.platform == "win32" else Path(name).is_char_device()


def exists(name: str) -> bool:
    """Without opening it, which would restart an Arduino."""
    if sys.platform == "win32":
        import ctypes

        device = name.removeprefix("\\\\.\\")
        target = ctypes.create_unicode_buffer(1024)
        return bool(ctypes.windll.kernel32.QueryDosDeviceW(device, target, len(target)))
    return Path(name).exists()


def usb_ports() -> list[str]:
    if sys.platform == "win32":
        from serial.tools.list_ports import comports

        return [port.device for port in sorted(comports()) if port.vid]
    patterns = ("cu.*usb*", "cu.*USB*") if sys.platform == "darwin" else ("ttyUSB*", "ttyACM*")
    return sorted({str(port) for pattern in patterns for port in DEVICES.glob(pattern)})


def other_users(name: str) -> list[str]:
    """The programs that have the port open, such as "cat (process 812)".

    Windows lets only one open it. Linux shows those of the same user, and macOS none.
    """
    port, found = os.path.realpath(name), []
    for process in Path("/proc").glob("[0-9]*") if is_port(name) else ():
        files = set()
        with suppress(OSError):
            for descriptor in (process / "fd").iterdir():
                with suppress(OSError):
                    files.add(str(descriptor.readlink()))
            # One that has a pseudo-terminal's other end too is the board's simulator, or a bridge.
            is_board = port.startswith("/dev/pts/") and files & {"/dev/ptmx", "/dev/pts/ptmx"}
            if port in files and not is_board and int(process.name) != os.getpid():
                found.append(f"{(process / 'comm').read_text().strip()} (process {process.name})")
    return found


def errno_of(refusal: Exception) -> int:
    """On Windows pyserial keeps only the cause's text, and a port that is denied is in use."""
    if sys.platform == "win32":
        causes = {"FileNotFoundError": errno.ENOENT, "PermissionError": errno.EBUSY}
        return next((number for name, number in causes.items() if name in str(refusal)), 0)
    return getattr(refusal, "errno", 0)


def first_byte(serial: Any) -> bytes:
    """Empty after the port's time-out, which Wine reports as an error and Windows does not."""
    try:
        return serial.read(1)
    except OSError as error:
        if sys.platform == "win32" and str(error).endswith(f"{ERROR_TIMEOUT}))"):
            return b""
        raise


def tune(serial: Any) -> None:
    """Set an open pyserial port up for a stream that must be neither late nor lost."""
    if sys.platform == "win32":
        serial.set_buffer_size(BUFFER_BYTES, 4096)  # a fast board fills the usual 4 kB in 20 ms
    elif sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # not every driver has such a timer
            fcntl.ioctl(serial.fileno(), IOSSDATALAT, struct.pack("L", 1))
