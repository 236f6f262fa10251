"""Do something for each word. SOURCE is any that `phonate run` takes: a board, or a recording.

python act_on_events.py words.phonate SOURCE
"""

import json
import subprocess
import sys

ACTIONS = {"help": "calling the nurse", "water": "asking for a drink"}

model, source = sys.argv[1:]
# In a process of its own, the decoder keeps its pace however long an action takes.
command = [sys.executable, "-m", "phonate", "run", model, source]
with subprocess.Popen(command, stdout=subprocess.PIPE) as decoder:
    for message in map(json.loads, decoder.stdout or ()):
        if message["type"] == "event":
            action = ACTIONS.get(message["label"], f"showing '{message['label']}'")
            print(f"{message['time']:.2f} s: {action}", flush=True)
sys.exit(decoder.returncode)
