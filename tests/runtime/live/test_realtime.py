import json
import subprocess
import sys

import pytest

SCRIPT = """
import json, os
from phonate.live.realtime import enter_realtime
warnings = enter_realtime()
locked = int(open('/proc/self/status').read().split('VmLck:')[1].split()[0])
first = os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == os.SCHED_FIFO
print(json.dumps([' '.join(warnings), first, len(os.sched_getaffinity(0)), locked]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_each_thing_is_either_had_or_warned_of():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=True)
    warnings, first_in_line, cores, locked_kib = json.loads(done.stdout)
    assert first_in_line != ("rtprio" in warnings)
    assert bool(locked_kib) != ("memlock" in warnings)
    assert cores == 1 or "taskset" in warnings
