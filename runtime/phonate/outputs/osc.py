"""Events as Open Sound Control messages, over UDP."""

import socket
from collections.abc import Callable

from pythonosc.osc_message_builder import OscMessageBuilder

from phonate.console import warn
from phonate.decoder import Frame
from phonate.errors import PhonateError
from phonate.outputs import Output, Progress
from phonate.signals import FRAMES_PER_SECOND
from phonate.text import Text

ADDRESS, RELEASE_ADDRESS = "/phonate/event", "/phonate/release"
TEXT_ADDRESS = "/phonate/text"


class Osc(Output):
    """Each message holds the label, an event's confidence, and the time in seconds of signal."""

    def __init__(
        self, host: str, port: int, warn: Callable[[str], None] = warn, releases: bool = False
    ) -> None:
        try:  # Looked up once, now: a name server may take seconds.
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise PhonateError(
                f"--osc cannot find the host '{host}'. Check its name, or give its address."
            ) from None
        # Where a name has both kinds of address, most OSC software listens on IPv4 alone.
        family, _, _, _, target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._target = target
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.setblocking(False)
        self._warn = warn
        self._warned = False
        self._releases = releases
        self._held: str | None = None
        self._time_s = 0.0

    def write(self, frame: Frame) -> None:
        if frame.release:
            self._release(frame.release.time)
        if event := frame.event:
            self._held, self._time_s = event.label, event.time
            self._send(ADDRESS, event.label, event.confidence, event.time)

    def write_text(self, text: Text) -> None:
        if text.spoken:
            self._send(TEXT_ADDRESS, text.text, text.confidence or 0, text.time)

    def tick(self, progress: Progress) -> None:
        self._time_s = max(self._time_s, progress.frames / FRAMES_PER_SECOND)

    def _release(self, time_s: float) -> None:
        if self._releases and self._held is not None:
            self._send(RELEASE_ADDRESS, self._held, time_s)
        self._held = None

    def _send(self, address: str, label: str, *numbers: float) -> None:
        message = OscMessageBuilder(address)
        message.add_arg(label.replace("\0", " "), "s")  # a zero byte ends an OSC string
        for number in numbers:
            message.add_arg(number, "f")
        try:
            self._socket.sendto(message.build().dgram, self._target)
        except OSError as error:
            if not self._warned:
                self._warned = True
                self._warn(f"An OSC message was not sent ({error.strerror}). Check the network.")

    def close(self) -> None:
        self._release(self._time_s)  # a receiver has no other way to learn that the run is over
        self._socket.close()
