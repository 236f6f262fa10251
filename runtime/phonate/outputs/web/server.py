"""The page's own process. `Page` gives it a listening socket, and talks on stdin and stdout."""

import asyncio
import base64
import hashlib
import itertools
import json
import logging
import pickle
import socket
import sys
import threading
import time
from contextlib import suppress
from importlib.resources import files
from typing import Any, BinaryIO, TypeVar

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from phonate.outputs.requests import Order, Request
from phonate.outputs.web.access import Access
from phonate.outputs.web.feed import Feed, Viewer
from phonate.schema import build
from phonate.system.processes import give_way, shared_socket

T = TypeVar("T")

NICENESS = 5
QUIET_S = 0.25
"""An update goes out at least this often, as a browser's answers show that it is in view."""
FAREWELL_S = 1.0
SCRIPTS = "dom", "filters", "plots", "signal", "words", "message", "controls", "serve", "page"
LONGEST_REQUEST_BYTES = 1 << 19
"""Enough for the longest list of names."""
OF_A_RUN, OF_A_TAKE = {"pause", "resume", "teach"}, {"pause", "resume", "redo"}
REQUESTS = {
    "run": OF_A_RUN,
    "record": OF_A_TAKE,
    "calibrate": OF_A_TAKE,
    "serve": OF_A_RUN | OF_A_TAKE,
}
SHUT_OUT = 4003
"""The code with which a browser's socket is closed when the token is renewed."""


def assemble(host: str) -> web.Response:
    """One document, with a policy that lets it load nothing and run no script but its own."""
    static = files("phonate.outputs.web") / "static"
    style = (static / "page.css").read_text("utf-8")
    script = "".join((static / f"{name}.js").read_text("utf-8") for name in SCRIPTS)
    html = (static / "page.html").read_text("utf-8")
    html = html.replace("<style></style>", f"<style>{style}</style>")
    html = html.replace("<script></script>", f"<script>{script}</script>")
    style_hash, script_hash = (
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        for text in (style, script)
    )
    # Older Safari does not take 'self' to cover a WebSocket. A policy cannot name an IPv6 address.
    peers = "'self'" if host.startswith("[") else f"'self' ws://{host}"
    headers = {
        "Content-Security-Policy": f"default-src 'none'; connect-src {peers}; img-src data:; "
        f"style-src 'sha256-{style_hash}'; script-src 'sha256-{script_hash}'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
        "Cache-Control": "no-store",
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
    }
    return web.Response(text=html, content_type="text/html", headers=headers)


class Server:
    def __init__(self, hearing: BinaryIO, telling: BinaryIO) -> None:
        self._hearing, self._telling, self._feed = hearing, telling, Feed()
        self._access: Access
        _, (self._access, self._mode) = pickle.load(hearing)
        self._feed.take("state", {"mode": self._mode})
        self._news: set[asyncio.Event] = set()
        self._ended = asyncio.Event()
        self._timed_cue_ns = 0
        self._numbers = itertools.count()
        self._answers: dict[int, asyncio.Future[tuple[bool, str]]] = {}

    async def serve(self, listener: socket.socket) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=LONGEST_REQUEST_BYTES)
        app.add_routes([web.get("/", self._page), web.get("/live", self._live)])
        app.add_routes([web.post("/control", self._control)])
        if self._mode == "serve":
            app.add_routes([web.post("/order", self._order)])
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=FAREWELL_S / 2)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        threading.Thread(target=self._hear, args=[asyncio.get_running_loop()], daemon=True).start()
        await self._ended.wait()
        deadline_s = time.monotonic() + FAREWELL_S
        while self._news and time.monotonic() < deadline_s:
            await asyncio.sleep(0.02)
        await runner.cleanup()

    def _hear(self, loop: asyncio.AbstractEventLoop) -> None:
        """On a thread, as Windows cannot poll a pipe. One at a time, so that nothing piles up."""
        try:
            with suppress(EOFError, OSError, pickle.UnpicklingError):  # The command was killed.
                while (message := pickle.load(self._hearing))[0] != "end":
                    asyncio.run_coroutine_threadsafe(self._take(*message), loop).result()
        finally:
            asyncio.run_coroutine_threadsafe(self._take("end", None), loop)

    def _tell(self, kind: str, body: Any) -> None:
        with suppress(OSError):  # `_hear` meets the same end
            self._telling.write(pickle.dumps((kind, body)))
            self._telling.flush()

    async def _take(self, kind: str, body: Any) -> None:
        if kind == "end":
            self._feed.take("state", {"ended": True})
            self._ended.set()
        elif kind == "access":
            self._access = body
        elif kind == "answer":
            self._answers.pop(body[0]).set_result(body[1:])
        else:
            self._feed.take(kind, body)
        for news in self._news:
            news.set()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        refusal = self._access.refusal(
            request.query.get("token", ""),
            request.headers.get("Host", ""),
            request.headers.get("Origin"),
            request.get_extra_info("sockname", ("",))[0].removeprefix("::ffff:"),
        )
        if refusal:
            raise web.HTTPForbidden(text=f"{refusal} Open the address that phonate printed.\n")
        return await handler(request)

    async def _page(self, request: web.Request) -> web.Response:
        return assemble(request.headers["Host"])

    async def _control(self, request: web.Request) -> web.Response:
        asked = await _read(Request, request)
        if asked.do not in REQUESTS.get(self._mode, ()):
            raise web.HTTPConflict(text=f"This command cannot {asked.do}.\n")
        self._tell("request", asked)
        return web.Response(status=202)

    async def _order(self, request: web.Request) -> web.Response:
        order, number = await _read(Order, request), next(self._numbers)
        answer = self._answers[number] = asyncio.get_running_loop().create_future()
        self._tell("order", (number, order))
        done, text = await asyncio.shield(answer)
        return web.json_response({"done": done, "text": text})

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        """Sends an update only when the last was drawn, so nothing queues for a slow browser."""
        browser = web.WebSocketResponse(heartbeat=20, compress=False, max_msg_size=64)
        await browser.prepare(request)
        viewer, news = Viewer(), asyncio.Event()
        self._news.add(news)
        try:
            while True:
                if request.query["token"] != self._access.token:
                    await browser.close(code=SHUT_OUT)
                    break
                news.clear()
                await browser.send_str(self._feed.update_for(viewer))
                if viewer.state.get("ended"):
                    break
                answer = await browser.receive()
                if answer.type != WSMsgType.TEXT or not answer.data.isdecimal():
                    break
                viewer.bank = int(answer.data)
                self._confirm(viewer)
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), QUIET_S)
        except ConnectionError:
            pass
        finally:
            self._news.remove(news)
        return browser

    def _confirm(self, viewer: Viewer) -> None:
        """Tell `record` that its cues are being drawn, and how late a new one was."""
        if not (cues := viewer.state.get("cues")):
            return
        delay_ms = None
        if cues["word"] and cues["since_ns"] > self._timed_cue_ns:
            self._timed_cue_ns = cues["since_ns"]
            delay_ms = (time.monotonic_ns() - cues["since_ns"]) / 1e6
        self._tell("drawn", delay_ms)


async def _read(kind: type[T], request: web.Request) -> T:
    try:
        return build(kind, json.loads(await request.read()))
    except (ValueError, RecursionError) as error:
        raise web.HTTPBadRequest(text=f"{error}\n") from None


def main(listener: socket.socket) -> None:
    give_way(NICENESS)
    # A stray, malformed request would print a traceback over the command's own view.
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)
    with suppress(EOFError):
        server = Server(sys.stdin.buffer, sys.stdout.buffer)
        asyncio.run(server.serve(listener))


if __name__ == "__main__":
    main(shared_socket())
