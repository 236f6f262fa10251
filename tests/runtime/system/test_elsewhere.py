"""What macOS and Windows run in place of the C loop. On Linux, a command is told it is macOS."""

import asyncio
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import aiohttp
import numpy as np
import pytest

from phonate import Decoder
from phonate.recordings.edf import read_edf
from phonate.system.processes import APART, end

AS_MACOS = {"PYTHONPATH": str(Path(__file__).with_name("as_macos"))}
ENVIRONMENT = os.environ | (AS_MACOS if sys.platform == "linux" else {})
RELEASED = Path(__file__).parents[2] / "released" / "v3"


@pytest.fixture
def elsewhere(cli):
    return lambda *arguments, **options: cli(*arguments, env=ENVIRONMENT, **options)


@pytest.mark.parametrize(
    ("board", "port"), [("cyton", None), ("native", "tcp://:0"), ("native", "udp://:0")]
)
def test_a_board_is_recorded_whole_and_decoded_as_its_file_is(
    elsewhere, simulated_board, make_model, make_recording, tmp_path, board, port
):
    recording = make_recording(board)
    model, source = (
        make_model(recording.layout),
        simulated_board(board, recording, port=port).source,
    )
    options = ["--duration", 1.4, "--max-lag", 60_000, "--record", tmp_path / "a.bdf", "--realtime"]
    done = elsewhere("run", model, source, *options)
    saved = read_edf(tmp_path / "a.bdf").counts[:]
    assert len(saved) == 1.4 * recording.layout.rate_hz and "need Linux" in done.stderr
    if not port or "udp" not in port:  # a sender of datagrams may have begun before the host
        np.testing.assert_array_equal(saved, recording.counts[: len(saved)])
    expected = [frame.event.time for frame in Decoder.load(model).push(saved) if frame.event]
    assert [json.loads(line)["time"] for line in done.stdout.splitlines()] == expected != []


def test_bench_needs_no_pseudo_terminal(elsewhere, make_model, make_recording):
    model = make_model(make_recording("cyton").layout)
    options = ["--duration", 0.2, "--budget", 60_000, "--json"]
    stats = json.loads(elsewhere("bench", model, *options).stdout)
    assert (stats["board"], stats["frames"], stats["lost_samples"]) == ("cyton", 20, 0)
    # C, Python and the board's process read one clock.
    assert 0 < stats["compute_us"]["p50"] <= stats["latency_us"]["p50"] < 10e6


def test_doctor_gives_this_systems_cures(elsewhere):
    port, cure = ("COM250", "Device Manager") if os.name == "nt" else ("/dev/cu.no", "/dev/cu.usb")
    said = " ".join(elsewhere("doctor", f"cyton:{port}", ok=False).stdout.split())
    assert cure in said and "need Linux" in said and "sudo" not in said and "governor" not in said


def test_serve_decodes_for_its_page_and_has_its_folder_alone(elsewhere, tmp_path):
    shutil.copy(RELEASED / "emg.phonate", tmp_path / "model.phonate")
    arguments = ["serve", tmp_path, "sim:emg", "--web", "0"]
    command = [sys.executable, "-m", "phonate", *arguments]

    async def watch(address):
        async with aiohttp.ClientSession() as client:
            page, state = await client.ws_connect(address.replace("/?", "/live?")), {}
            while (state.get("run") or {}).get("state") != "on":
                state |= await page.receive_json()
                await page.send_str("0")

    with subprocess.Popen(command, stderr=subprocess.PIPE, env=ENVIRONMENT, **APART) as serve:
        try:
            address = next(filter(None, (re.search(rb"http://\S+", line) for line in serve.stderr)))
            asyncio.run(asyncio.wait_for(watch(address[0].decode()), 300))
            assert "Another `phonate serve`" in elsewhere(*arguments, ok=False).stderr
        finally:
            end(serve)
