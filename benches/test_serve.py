"""What `phonate serve` costs the live loop, beside `phonate run` on the same model and board.

The board is simulated, on a pseudo-terminal. The browser is a script that speaks the page's
protocol: a real one belongs on another computer.
"""

import asyncio
import json
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager

import aiohttp
import numpy as np

from phonate.recordings.edf import read_edf
from phonate_sim import SimulatedBoard

ROUNDS = 3
DURATION_S = 10
PHONATE = [sys.executable, "-m", "phonate"]


def phonate(*arguments):
    subprocess.run([*PHONATE, *map(str, arguments)], capture_output=True, check=True)


def prepare(folder):
    """A model, and a newer sitting to train again on. Returns that sitting."""
    (recordings := folder / "recordings").mkdir(parents=True)
    paths = [recordings / f"0000{number}-cued.bdf" for number in (1, 2)]
    for session, path in enumerate(paths):
        source = f"sim:emg,speed=100,session={session}"
        phonate("record", source, "-o", path, "--cues", "yes,no,help,water", "--seed", session)
    phonate("train", "emg", paths[0], "-o", folder / "model.phonate")
    return read_edf(paths[1])


async def browse(address, train):
    """The run's figures once it has decoded for DURATION_S, all of it beside any training."""
    async with aiohttp.ClientSession() as client:
        page, state = await client.ws_connect(address.replace("/?", "/live?")), {}

        async def until(wanted):
            while not wanted():
                state.update(await page.receive_json())
                await asyncio.sleep(0.016)
                await page.send_str("0")

        await until(lambda: state.get("run"))
        if train:  # which starts the loop, and so its figures, afresh
            first = state["controls"]["run"]
            reply = await client.post(address.replace("/?", "/order?"), json={"do": "train"})
            assert (answer := await reply.json())["done"], answer
            await until(lambda: (state["controls"] or {}).get("run", first) != first)
        await until(lambda: state["link"]["time"] >= DURATION_S)
        assert bool(state.get("training")) == train
        return state["run"] | {"lost_samples": state["link"]["lost"]}


@contextmanager
def started(*arguments):
    command = [*PHONATE, *map(str, arguments), "--web", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as child:
        try:
            yield next(filter(None, (re.search(r"http\S+", line) for line in child.stderr)))[0]
        finally:
            child.terminate()
            child.communicate()


def test_serving_and_training_keep_the_loops_latency(say, tmp_path):
    sitting, results = prepare(prepared := tmp_path / "prepared"), defaultdict(list)
    with SimulatedBoard("native", sitting) as board:
        for number in range(ROUNDS):
            stats = tmp_path / "stats.json"
            options = "--say", "--duration", DURATION_S, "--stats", stats
            phonate("run", prepared / "model.phonate", board.source, *options)
            results["run --say"].append(json.loads(stats.read_text()))
            for name, train in ("serve", False), ("serve, training", True):
                folder = shutil.copytree(prepared, tmp_path / f"{name}{number}")
                with started("serve", folder, board.source) as address:
                    results[name].append(asyncio.run(browse(address, train)))

    def median_us(runs, name, rank):
        return np.median([stats[name][rank] for stats in runs])

    say(f"serve, {len(sitting.layout.channels)} channels (us; times `phonate run`)")
    for label, runs in results.items():
        cells = [
            f"{name[:-3]} {rank} {(us := median_us(runs, name, rank)):6.0f} "
            f"{us / median_us(results['run --say'], name, rank):4.2f}x"
            for name, rank in [("compute_us", "p50"), ("lag_us", "p50"), ("lag_us", "p99")]
        ]
        cells += [
            f"{key} {sum(s[key] for s in runs)}" for key in ("lost_samples", "deadline_misses")
        ]
        say(f"  {label:17}" + "  ".join(cells))
    assert not any(stats["lost_samples"] for runs in results.values() for stats in runs)
