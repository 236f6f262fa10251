"""`phonate serve` without a browser: its address, its guards, and what it outlasts."""

import asyncio
import json
import re
import resource
import shutil
import socket
import stat
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import aiohttp
import pytest

WITHOUT_TRAINER = "import sys; sys.modules['sklearn'] = None; from phonate.cli import main; main()"


class Served:
    def __init__(self, process):
        self.process = process
        found = (re.search(r"http://\S+", line) for line in process.stderr)
        self.address = next(filter(None, found))[0]

    def post(self, path, headers=None, **body):
        address = self.address.replace("/?", f"{path}?")
        request = Request(address, json.dumps(body).encode(), headers or {})
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=60) as reply:
                return json.loads(reply.read() or "null")
        except HTTPError as error:
            with error:
                return error.code

    def order(self, do, headers=None, **body):
        return self.post("/order", headers, do=do, **body)

    def until(self, wanted):
        """The page's state, once `wanted` holds of it."""

        async def watch():
            state = {}
            async with aiohttp.ClientSession() as client:
                page = await client.ws_connect(self.address.replace("/?", "/live?"))
                while not ("folder" in state and wanted(state)):
                    state |= await page.receive_json()
                    await page.send_str("0")
            return state

        return asyncio.run(asyncio.wait_for(watch(), 120))


@contextmanager
def serve(folder, source, *options, program=("-m", "phonate"), **how):
    command = [sys.executable, *program, "serve", folder, source, "--web", "0", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, **pipes, **how) as process:
        try:
            yield Served(process)
        finally:
            process.kill()


def decoding(state):
    return (state.get("run") or {}).get("state") == "on"


@pytest.fixture
def recording(make_recording):
    return make_recording("native")


@pytest.fixture
def folder(tmp_path, make_model, recording):
    (tmp_path / "ana").mkdir()
    shutil.copy(make_model(recording.layout), tmp_path / "ana" / "model.phonate")
    return tmp_path / "ana"


def test_the_page_is_up_before_the_board_and_only_its_address_gives_orders(
    folder, simulated_board, recording, cli
):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    with serve(folder, f"native:{port}", program=("-c", WITHOUT_TRAINER)) as served:
        state = served.until(lambda state: state.get("away_because"))
        assert "'train' extra" in state["folder"]["cannot_train"]
        assert "'train' extra" in served.order("train")["text"]
        assert "Another `phonate serve`" in cli("serve", folder, "sim:emg", ok=False).stderr

        simulated_board("native", recording, port=port)
        served.until(lambda state: state["words"] and not state["away_because"])

        for headers in {"Origin": "http://site.example"}, {"Host": "site.example"}:
            assert served.order("erase", headers) == 403
        assert served.order("phrases", run=["touch", "x"]) == 400
        assert served.order("patience", patience=2) == 400
        assert not served.order("phrases", phrases=[["../x", "Hello"]])["done"]
        token = served.order("renew")["text"]
        assert served.order("erase") == 403
        assert (folder / "model.phonate").exists()
        assert (folder / "token").read_text().strip() == token
        assert stat.S_IMODE((folder / "token").stat().st_mode) == 0o600

        served.process.terminate()
        printed, _ = served.process.communicate(timeout=60)
        assert (printed, served.process.returncode) == ("", 0)  # a journal would keep the words


def test_after_a_kill_it_starts_on_a_full_disk_still_paused_and_names_what_is_damaged(
    folder, simulated_board, recording
):
    source = simulated_board("native", recording).source
    with serve(folder, source) as first:
        first.until(decoding)
        first.post("/control", do="pause")
        while not (folder / "paused").exists():
            time.sleep(0.05)
    (folder / "actions.toml").write_text("[words")
    (folder / "undo.zip").write_text("PK")
    (folder / "recordings" / "00009-cued.bdf").write_text("\xffBIO")

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    with serve(folder, source, preexec_fn=fill_disk) as second:
        assert second.address == first.address
        state = second.until(decoding)
        assert state["controls"]["paused"] and "actions.toml" in state["folder"]["problems"][0]
        assert "not saved" in second.order("words", words=["yes", "no"])["text"]
        second.post("/control", do="resume")
        second.until(lambda state: any(not word["paused"] for word in state["words"]))
        assert second.order("erase")["done"]
