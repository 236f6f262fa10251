"""Other programs' work, for a bench to be measured under."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Its buffers are larger than a small computer's caches. It ends with its parent, however that ends.
COPY_FOREVER = """
import os, sys
first, second = (memoryview(bytearray(b"x") * 2**25) for _ in range(2))
print(flush=True)
while os.getppid() == int(sys.argv[1]):
    first[:], second[:] = second, first
"""


@contextmanager
def busy(processes: int) -> Iterator[None]:
    """Each process keeps a core busy with copying 64 MiB, which empties the shared caches."""
    command = [sys.executable, "-S", "-c", COPY_FOREVER, str(os.getpid())]
    with ExitStack() as stack:
        for _ in range(processes):
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            assert process.stdout
            process.stdout.readline()
        yield
