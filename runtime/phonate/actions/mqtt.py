"""`mqtt`: publish a message.

Each message has a connection of its own. A lasting one would hold a message while the broker or the
network is away, in the library or in TCP, and deliver it whenever that came back.
"""

import os
import secrets
import socket
import ssl
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from phonate.actions.action import LATE_S, PASSWORD_VARIABLE, POLL_S, Action, ActionError, Attempt
from phonate.extras import require

if TYPE_CHECKING:
    from paho.mqtt.client import Client
    from paho.mqtt.reasoncodes import ReasonCode

USERNAME_VARIABLE = "PHONATE_MQTT_USERNAME"
LONGEST_TOPIC_BYTES = 65535
MQTT_3_1_1, MQTT_5 = 4, 5
UNSUPPORTED_VERSION, BAD_CLIENT_ID, BAD_LOGIN, NOT_AUTHORIZED = range(0x84, 0x88)
CURE_OF_REFUSAL = {
    BAD_CLIENT_ID: "Give a client_id that it accepts, under [mqtt].",
    BAD_LOGIN: f"Check the username and {PASSWORD_VARIABLE}.",
    NOT_AUTHORIZED: f"Check the username and {PASSWORD_VARIABLE}, and any rule for client_id.",
}
DISCARD_UNSENT = struct.pack("ii", 1, 0)


class _TlsSocket(ssl.SSLSocket):
    """Paho leaves a socket open when its handshake fails."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


@cache
def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Kept, as a small computer is slow to read the system's certificates."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.sslsocket_class = _TlsSocket
    if ca_file:
        context.load_verify_locations(ca_file)
    else:
        context.load_default_certs()
    return context


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    tls: bool = False
    ca_file: Path | None = None
    client_id: str | None = None

    def __str__(self) -> str:
        return f"the MQTT broker at {self.host}, port {self.port}"

    def client(self, version: int = MQTT_5) -> "Client":
        require("mqtt")
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

        # Every broker takes 23 letters and digits, and not all take an empty id.
        client = Client(
            CallbackAPIVersion.VERSION2,
            self.client_id or f"phonate{secrets.token_hex(8)}",
            protocol=MQTTProtocolVersion(version),
            reconnect_on_failure=False,
        )
        password = os.environ.get(PASSWORD_VARIABLE)
        if password and not password.isprintable():
            raise ActionError(f"{PASSWORD_VARIABLE} holds more than plain text. Set it again.")
        if username := self.username or os.environ.get(USERNAME_VARIABLE):
            client.username_pw_set(username, password)
        elif password:
            raise ActionError(f"{PASSWORD_VARIABLE} is set. Give a username under [mqtt] too.")
        if self.tls:
            try:
                client.tls_set_context(_tls_context(self.ca_file))
            except OSError:
                raise ActionError(
                    f"Cannot read certificates from {self.ca_file}. Give a PEM file."
                ) from None
        return client

    @contextmanager
    def connection(self, attempt: Attempt) -> Iterator["Client"]:
        """By MQTT 5 if the broker has it, since only that reports a message that it forbids."""
        for version in MQTT_5, MQTT_3_1_1:
            with _closing(self.client(version)) as client:
                answer = self._log_in(client, attempt)
                unknown = answer is None or answer == UNSUPPORTED_VERSION
                if version == MQTT_5 and unknown and attempt.left_s > 0:
                    continue
                if answer is None:
                    raise ActionError(
                        f"{self}, did not answer. Check it, and whether it wants tls."
                    )
                if answer.is_failure:
                    cure = CURE_OF_REFUSAL.get(answer.value, "Its log may say why.")
                    raise ActionError(f"{self}, refused ({answer}). {cure}")
                yield client
                client.disconnect()
                return

    def _log_in(self, client: "Client", attempt: Attempt) -> "ReasonCode | None":
        answers: list[ReasonCode] = []
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.append(reason)
        client.connect_timeout = LATE_S
        try:
            # Paho lets a TLS handshake take as long as the keepalive.
            client.connect(self.host, self.port, keepalive=round(2 * LATE_S))
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise ActionError(
                f"cannot reach {self} ({cause}). Check that it runs, and the [mqtt] table."
            ) from None
        # Paho raises errors of many kinds for an answer that is not of its version of MQTT.
        with suppress(Exception):
            if _serve(client, lambda: bool(answers), attempt.left_s):
                return answers[0]
        return None


@contextmanager
def _closing(client: "Client") -> Iterator["Client"]:
    try:
        yield client
    finally:
        if isinstance(link := client.socket(), socket.socket):
            with suppress(OSError), link:
                link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, DISCARD_UNSENT)


class Publish(Action):
    device = "broker"

    def __init__(self, broker: Broker, topic: str, payload: str) -> None:
        if not 0 < len(topic.encode()) <= LONGEST_TOPIC_BYTES or set(topic) & set("+#\0"):
            raise ActionError('Give one topic, without + or #, as in topic = "home/lamp/set".')
        self.broker, self._topic, self._payload = broker, topic, payload

    def __str__(self) -> str:
        return f"publish {self._payload!r} to {self._topic}"

    def check(self) -> None:
        self.broker.client()

    def perform(self, attempt: Attempt) -> None:
        with self.broker.connection(attempt) as client:
            if attempt.stopped.is_set():
                return
            answers: list[ReasonCode] = []
            client.on_publish = lambda _client, _data, _id, reason, _more: answers.append(reason)
            # Never retained, or a lamp that came back tomorrow would obey it then.
            message = client.publish(self._topic, self._payload, qos=1)
            if message.rc or not _serve(client, lambda: bool(answers), LATE_S):
                raise ActionError(
                    f"{self.broker}, did not acknowledge the message. Its log may say why."
                )
            if answers[0].is_failure:
                raise ActionError(
                    f"{self.broker}, refused the message ({answers[0]}). Check that its rules "
                    f"let this user publish to {self._topic}."
                )


def probe(publish: Publish) -> None:
    """Log in and out, so that a fault shows before the first word needs the broker."""
    with publish.broker.connection(Attempt("", publish)):
        pass


def _serve(client: "Client", done: Callable[[], bool], seconds: float) -> bool:
    """Whether it was done in time. After a stall, even a good answer is too late."""
    until_s = time.monotonic() + seconds
    while not done() and time.monotonic() < until_s and not client.loop(POLL_S):
        pass
    return time.monotonic() < until_s and done()
