"""The page's server on a real socket, without a browser."""

import asyncio
import http.client
import json
import os
import queue
import signal
import socket
from fractions import Fraction
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import pytest
from scipy import signal as scipy_signal

from phonate.errors import PhonateError
from phonate.outputs.requests import Request
from phonate.outputs.web.access import Access
from phonate.outputs.web.feed import KEPT_ENTRIES, Feed, Viewer
from phonate.outputs.web.page import MOST_WAITING, Page
from phonate.outputs.web.scope import Scope
from phonate.signals import Channel, Layout
from phonate.sources import open_source


@pytest.fixture(scope="module")
def page():
    with Page(port=0) as page:
        page.attach(open_source("sim:emg"), "run")
        yield page


def reply(page, target, body=None, **headers):
    address = urlsplit(page.addresses[0])
    connection = http.client.HTTPConnection(address.netloc, timeout=60)
    try:
        connection.request("POST" if body else "GET", target.format(address.query), body, headers)
        with connection.getresponse() as response:
            return response
    finally:
        connection.close()


def status(*request, **headers):
    return reply(*request, **headers).status


def test_it_needs_the_token_and_its_own_host_and_origin(page):
    address = urlsplit(page.addresses[0])
    assert address.hostname == "127.0.0.1"
    assert status(page, "/?{}") == status(page, "/?{}", Host="localhost:1234") == 200
    assert status(page, "/?{}", Origin=f"http://{address.netloc}") == 200
    for path in "/", "/live", "/other":
        for query in "", "?token=", "?{}x", "?token=%C3%A9%FF":
            assert status(page, path + query) == 403
        for host in "site.example", "127.0.0.1.site.example", socket.gethostname() + ".local":
            assert status(page, path + "?{}", Host=host) == 403
        for origin in "http://site.example", "null", "http://127.0.0.1:1":
            assert status(page, path + "?{}", Origin=origin) == 403


def test_only_a_sound_request_with_the_token_host_and_origin_changes_a_run(page):
    page.on_request = (asked := queue.SimpleQueue()).put
    pause, own = '{"do": "pause"}', f"http://{urlsplit(page.addresses[0]).netloc}"
    for query in "", "?token=", "?{}x":
        assert status(page, "/control" + query, pause, Origin=own) == 403
    assert status(page, "/control?{}", pause, Host="site.example") == 403
    for origin in "http://site.example", "null", "http://127.0.0.1:1":
        assert status(page, "/control?{}", pause, Origin=origin) == 403
    assert status(page, "/control?{}&do=pause") == 405
    for body in "pause", "[]", "7", '{"do": "quit"}', '{"do": "teach", "label": 1}', "[" * 4000:
        assert status(page, "/control?{}", body) == 400
    assert status(page, "/control?{}", pause + " " * 600_000) == 413
    assert status(page, "/control?{}", '{"do": "redo"}') == 409  # which is for record
    assert status(page, "/order?{}", '{"do": "erase"}') == 404  # which is for serve
    correct = '{"do": "teach", "utterance": 3, "label": "no"}'
    assert status(page, "/control?{}", correct, Origin=own) == 202
    assert asked.get(timeout=60) == Request("teach", 3, "no") and asked.empty()


def test_the_content_policy_names_the_socket_and_nothing_that_a_header_slips_in(page):
    policy = reply(page, "/?{}", Host="localhost:1234").headers["Content-Security-Policy"]
    assert "default-src 'none'; connect-src 'self' ws://localhost:1234;" in policy
    assert status(page, "/?{}", Host="localhost:1234; script-src *") == 403


def test_on_the_network_it_answers_to_this_computers_names_alone():
    access = Access("0.0.0.0", "t")
    for name, allowed in [("127.0.0.9", 1), (f"{socket.gethostname()}.local", 1), ("a.example", 0)]:
        assert (access.refusal("t", f"{name}:80", None, reached="127.0.0.9") is None) == allowed
    assert Access("").token != Access("").token


def test_a_port_in_use_is_named(page):
    with pytest.raises(PhonateError, match="is in use"):
        Page(port=urlsplit(page.addresses[0]).port)


def test_a_stalled_browser_is_sent_nothing_more_and_then_every_word(page):
    async def browse():
        live = page.addresses[0].replace("/?", "/live?")
        async with aiohttp.ClientSession() as client:
            stalled, lively = await client.ws_connect(live), await client.ws_connect(live)
            await stalled.receive()
            for number in range(20):
                page.add("words", {"label": number})
            words = []
            while len(words) < 20:
                words += (await lively.receive_json())["words"]
                await lively.send_str("0")
            await stalled.send_str("0")
            assert (await stalled.receive_json())["words"] == words

    asyncio.run(asyncio.wait_for(browse(), 60))


def test_a_frozen_server_makes_nothing_wait_and_no_backlog_grow():
    with Page(port=0) as page:
        page.attach(open_source("sim:emg"), "run")
        os.kill(page._server.pid, signal.SIGSTOP)
        for _ in range(2000):  # would never end if a write waited
            page.watch(np.zeros((2500, 8), np.int32))
        assert page._relay.waiting <= MOST_WAITING


def layout(rate_hz, channels):
    return Layout(Fraction(rate_hz), tuple(Channel(f"c{n}", 0.5) for n in range(channels)))


def test_the_spectrum_is_scipys_and_a_fast_signal_is_averaged_down():
    counts = np.random.default_rng(0).integers(-999, 999, (54_000, 10), np.int32)
    scope = Scope(layout(6000, 10))
    for block in np.array_split(counts, 97):
        scope.add(block)
    values = counts[:, 8:].reshape(-1, 3, 2).mean(axis=1) / 2
    np.testing.assert_allclose(scope.trace(1, since=0), values[-14_000:], atol=1e-3)
    _, density = scipy_signal.welch(values[-4000:].T, 2000, nperseg=2000)
    shown = np.array(scope.spectrum(1)["decibels"])
    np.testing.assert_allclose(shown[:, 1:], 10 * np.log10(density[:, 1:-1]), atol=0.06)


def test_a_browser_that_was_long_away_gets_one_bounded_update():
    feed, viewer = Feed(), Viewer()
    feed.take("layout", layout(250, 3))
    feed.update_for(viewer)
    for second in range(200):
        feed.take("samples", np.zeros((250, 3), np.int32))
        feed.take("words", {"time": second})
    update = json.loads(text := feed.update_for(viewer))
    assert len(text) < 40_000 and not update["trace"]["continues"]
    assert [word["time"] for word in update["words"]] == list(range(200))[-KEPT_ENTRIES:]
    assert [channel["status"] for channel in update["electrodes"]["channels"]] == ["flat"] * 3
