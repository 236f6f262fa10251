"""The command's end of the page: it starts the server, and tells it things without ever waiting."""

import pickle
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, Literal, Self

import numpy as np

from phonate.console import note, warn
from phonate.errors import PhonateError
from phonate.extras import require
from phonate.outputs.relay import Relay
from phonate.outputs.requests import Order, Request
from phonate.outputs.web import LOOPBACK, USUAL_PORT
from phonate.outputs.web.access import Access, is_loopback, listen, new_token, own_hosts
from phonate.outputs.web.result import Result
from phonate.signals import Counts
from phonate.sources import Source
from phonate.system.processes import start_with

Mode = Literal["doctor", "record", "calibrate", "run", "serve"]

BATCH_S = 0.05
MOST_WAITING = 40
"""Past this many unsent messages, samples and states are dropped. Words and warnings are not."""
IN_VIEW_S = 1.0
PATIENCE_S = 2.0


def _not_yet(order: Order) -> str:
    raise PhonateError("phonate is still starting. Try again.")


class Page:
    """Holds its port from the moment it is made, and serves from `start` on."""

    def __init__(self, host: str = LOOPBACK, port: int = USUAL_PORT, token: str = "") -> None:
        require("web")
        self._access = Access(host, token or new_token())
        with listen(host, port) as listener:
            self._bound, self.port = listener.getsockname()[:2]
            # Apart, as Ctrl-C is for the command, which then ends the server.
            self._server = start_with("phonate.outputs.web.server", listener)
        assert self._server.stdin and self._server.stdout
        self._to_server, self._from_server = self._server.stdin, self._server.stdout
        self.cue_delays_ms: list[float] = []
        """For each cue, from `show` until a browser had said that it was drawn."""
        self.on_request: Callable[[Request], None] = lambda request: None
        """Is given what a browser asks for, on a thread of the page's."""
        self.on_order: Callable[[Order], str] = _not_yet
        """Likewise, but it may take its time. The browser gets its answer, or its error."""
        self.on_loss: Callable[[], None] = lambda: self._warn(
            "The page's server has stopped. Start again to get the page back."
        )
        self._relay = Relay(PATIENCE_S)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._batch: list[Counts] = []
        self._batched = self._batch_samples = 0
        self._seen_s = -IN_VIEW_S
        self._closing = False
        self._warn: Callable[[str], None] = warn

    @property
    def addresses(self) -> list[str]:
        """What to open in a browser, the likeliest to suit a phone first."""
        token = self._access.token
        return [f"http://{host}:{self.port}/?token={token}" for host in own_hosts(self._bound)]

    @property
    def is_private(self) -> bool:
        return is_loopback(self._access.host)

    def start(self, mode: Mode) -> None:
        """Start serving, and print the address."""
        self._send("start", (self._access, mode))
        self._listener.start()
        self._print_addresses()
        if not self.is_private:
            warn("The page is open to the network, unencrypted. Use a network that you trust.")

    def show_source(self, source: Source) -> None:
        """The samples that follow are this source's."""
        self._batch, self._batched = [], 0
        self._batch_samples = round(BATCH_S * source.layout.rate_hz)
        self._send("layout", source.layout)
        self.show({"simulated": source.simulated}, urgent=True)

    def attach(self, source: Source, mode: Mode) -> None:
        self.start(mode)
        self.show_source(source)

    def use_token(self, token: str) -> None:
        """Browsers that came with the old one are shut out."""
        self._access = replace(self._access, token=token)
        self._send("access", self._access)
        self._print_addresses()

    def share_warnings(self, source: Source) -> None:
        """From now on they show on the page, as well as where they go already."""
        if source.warn != self.warn:
            self._warn, source.warn = source.warn, self.warn

    @property
    def in_view(self) -> bool:
        """While recording: whether a browser is drawing the page. A hidden tab is not."""
        return time.monotonic() - self._seen_s < IN_VIEW_S

    @property
    def dropped(self) -> int:
        return self._relay.dropped

    def watch(self, counts: Counts) -> None:
        self._batch.append(counts)
        self._batched += len(counts)
        if self._batched >= self._batch_samples:
            if self._relay.waiting < MOST_WAITING:
                self._send("samples", self._batch)
            self._batch, self._batched = [], 0

    def show(self, state: dict[str, Any], urgent: bool = False) -> None:
        """Replace these parts of what the page shows. They must be fit for JSON."""
        if urgent or self._relay.waiting < MOST_WAITING:
            self._send("state", state)

    def show_result(self, result: Result | None) -> None:
        self.show({"result": result and asdict(result)}, urgent=True)

    def add(self, log: Literal["words", "warnings"], entry: dict[str, Any]) -> None:
        """An entry with the `key` of an earlier one adds to that."""
        self._send(log, entry)

    def clear(self) -> None:
        """Take all that was said off the page."""
        self._send("clear", None)

    def warn(self, message: str) -> None:
        self.add("warnings", {"text": message})
        self._warn(message)

    def _print_addresses(self) -> None:
        for address in self.addresses:
            note(f"The page is at {address}")

    def _send(self, kind: str, body: Any) -> None:
        self._relay.submit(self._deliver, (kind, body))

    def _deliver(self, message: tuple[str, Any]) -> None:
        kind, body = message
        pickle.dump((kind, np.concatenate(body)) if kind == "samples" else message, self._to_server)
        self._to_server.flush()

    def _listen(self) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                kind, body = pickle.load(self._from_server)
                if kind == "request":
                    self.on_request(body)
                elif kind == "order":
                    threading.Thread(target=self._obey, args=body, daemon=True).start()
                else:
                    self._seen_s = time.monotonic()
                    if body is not None:
                        self.cue_delays_ms.append(body)
        if not self._closing:
            self.on_loss()

    def _obey(self, number: int, order: Order) -> None:
        done, text = False, "That failed. The terminal, or the journal, says why."
        try:
            done, text = True, self.on_order(order)
        except PhonateError as error:
            text = str(error)
        except OSError as error:
            text = f"That was not saved: {error.strerror or error}."
        finally:
            self._send("answer", (number, done, text))

    def close(self) -> None:
        self._closing = True
        if self._listener.is_alive():
            self._send("end", None)
            with suppress(subprocess.TimeoutExpired):
                self._server.wait(PATIENCE_S)
        self._server.kill()
        self._server.wait()
        self._relay.close()
        if self._listener.is_alive():
            self._listener.join()
        self._from_server.close()
        with suppress(OSError):  # what it had not read
            self._to_server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
