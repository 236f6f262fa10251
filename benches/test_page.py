"""What `--web` costs a run of 128 channels at 2 kHz, whatever the browsers do.

The browsers are scripts that speak the page's protocol: a real one belongs on another computer,
and here it would only compete for the cores.
"""

import asyncio
import json
import re
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress

import aiohttp
import numpy as np

from phonate.model.model_file import save_model
from phonate_sim import SimulatedBoard
from phonate_sim.playlist import noise
from phonate_trainer.recipes.recipe import ModelSettings
from workload import trained

ROUNDS = 2
DURATION_S = 3
BROWSERS = 3


async def answer_after(page, seconds):
    async for _ in page:
        yield
        await asyncio.sleep(seconds)
        await page.send_str("0")


def keeping_up(page):
    return answer_after(page, 0.016)


def slow(page):
    return answer_after(page, 1)


async def stalled(page):
    """It goes on asking but reads nothing, so the server's writes back up."""
    await page.receive()
    yield
    page._conn.transport.pause_reading()
    while True:
        await page.send_str("0")
        await asyncio.sleep(0.02)


async def closed(page):
    """It vanishes without a goodbye, and comes back."""
    await page.receive()
    yield
    page._conn.transport.abort()
    await asyncio.sleep(0.3)


async def browse(address, behave, run):
    """Returns how many updates the browsers took while the run lasted."""
    updates = 0

    async def browser(client):
        nonlocal updates
        with suppress(aiohttp.ClientError, ConnectionError):
            while True:
                async for _ in behave(await client.ws_connect(address.replace("/?", "/live?"))):
                    updates += 1

    async with aiohttp.ClientSession() as client:
        browsers = [asyncio.create_task(browser(client)) for _ in range(BROWSERS)]
        await asyncio.to_thread(run.wait)
        for task in browsers:
            task.cancel()
        await asyncio.wait(browsers)
    return updates


def run_with(behave, model, source, path):
    command = [sys.executable, "-m", "phonate", "run", model, source, "--stats", path]
    command += ["--duration", str(DURATION_S), *(["--web", "0"] if behave else [])]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        if behave:
            address = next(filter(None, (re.search(r"http\S+", line) for line in run.stderr)))[0]
            assert asyncio.run(browse(address, behave, run)) >= BROWSERS
        errors = run.stderr.read()
    assert run.returncode == 0, errors
    return json.loads(path.read_text())


def test_no_browser_costs_a_frame(say, tmp_path):
    model, _ = trained(ModelSettings("svm", "rbf"))
    save_model(model, path := tmp_path / "m.phonate")
    results = defaultdict(list)
    with SimulatedBoard("native", noise(model.layout)) as board:
        for behave in [None, keeping_up, slow, stalled, closed] * ROUNDS:
            results[behave].append(run_with(behave, path, board.source, tmp_path / "stats.json"))

    def mean_us(runs, name, rank):
        return np.mean([stats[name][rank] for stats in runs])

    say(f"--web with {BROWSERS} browsers, 128 channels at 2 kHz (us; times the run with no page)")
    for behave, runs in results.items():
        cells = [
            f"{name[:-3]} {rank} {(us := mean_us(runs, name, rank)):6.0f} "
            f"{us / mean_us(results[None], name, rank):4.2f}x"
            for name, rank in [("compute_us", "p50"), ("lag_us", "p50"), ("lag_us", "p99")]
        ]
        cells += [
            f"{key} {sum(stats[key] for stats in runs)}"
            for key in ("frames", "lost_samples", "late_samples", "deadline_misses")
        ]
        say(f"  {behave.__name__ if behave else 'no page':12}" + "  ".join(cells))
    for stats in (stats for runs in results.values() for stats in runs):
        assert stats["frames"] == round(100 * DURATION_S)
        assert stats["lost_samples"] == stats["late_samples"] == 0
