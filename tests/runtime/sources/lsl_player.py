"""Streams as MNE-LSL's player does, with a trigger and other columns, while phonate records.

LSL multicasts, so this refuses to run unless loopback is the only interface.
"""

import socket
import subprocess
import sys
import time

import numpy as np
import pylsl

assert [name for _, name in socket.if_nameindex()] == ["lo"]
info = pylsl.StreamInfo("player", "", 6, 250, pylsl.cf_double64, "lab")
info.set_channel_labels(["Counter", "C3", "box", "C4", "AccX", "Cz"])
info.set_channel_types(["eeg", "eeg", "stim", "eeg", "misc", "eeg"])
info.set_channel_units(["0", "0", "0", "-6", "0", "furlongs"])
outlet = pylsl.StreamOutlet(info)
record = subprocess.Popen([sys.executable, "-m", "phonate", "record", "lsl:player", *sys.argv[1:]])
outlet.wait_for_consumers(30)

start_s, sent = pylsl.local_clock(), 0
while record.poll() is None:
    time.sleep(max(0, start_s + (sent + 5) / 250 - pylsl.local_clock()))
    rows = [[n, n * 1e-6, 7 * (100 <= n < 125), n, 9.8, n] for n in range(sent, sent + 5)]
    outlet.push_chunk(np.array(rows), start_s + (sent + 4) / 250)
    sent += 5
sys.exit(record.returncode)
