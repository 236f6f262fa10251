"""A laboratory's side of test_lsl.py: it streams, runs phonate, and prints what it saw as JSON.

LSL multicasts, so this refuses to run unless loopback is the only interface.
"""

import json
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pylsl

from phonate.recordings.edf import read_edf

assert [name for _, name in socket.if_nameindex()] == ["lo"]
model, path, output, scenario = sys.argv[1:]
recording = read_edf(Path(path))
volts = recording.counts[:] * recording.layout.scales * 1e-6


def open_outlet():
    info = pylsl.StreamInfo("amplifier", "EEG", 8, 250, pylsl.cf_double64, "lab")
    info.set_channel_labels(list(reversed(recording.layout.names)))
    info.set_channel_units("volts")
    return pylsl.StreamOutlet(info)


def listen():
    (found,) = pylsl.resolve_byprop("name", "words", timeout=30)
    inlet = pylsl.StreamInlet(found, recover=False)
    inlet.open_stream(30)
    listening.set()
    markers.extend(inlet.pull_sample(30)[0])


outlet, markers, listening = open_outlet(), [], threading.Event()
command = [sys.executable, "-m", "phonate", "run", model, "lsl:amplifier", "--lsl-out", "words"]
seconds = {"steady": "2", "restart": "6"}[scenario]
options = ["--duration", seconds, "--max-lag", "60000", "--record", output]
run = subprocess.Popen([*command, *options, "--stats", output + ".json"], stdout=subprocess.DEVNULL)
threading.Thread(target=listen, daemon=True).start()
outlet.wait_for_consumers(30)
listening.wait(1)

start_s, sent = pylsl.local_clock(), 0
while run.poll() is None:
    time.sleep(max(0, start_s + (sent + 5) / 250 - pylsl.local_clock()))
    if sent == 400 and scenario == "restart":
        del outlet
        outlet = open_outlet()
    if not 100 <= sent < 150:
        chunk = np.ascontiguousarray(volts[sent % len(volts) :][:5, ::-1])
        outlet.push_chunk(chunk, start_s + (sent + 4) / 250)
    sent += 5
print(json.dumps({"status": run.returncode, "markers": markers}))
