"""Other programs' work, for a bench to be measured under."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Its buffers are larger than a small computer's caches. It ends with its parent, however that ends.
COPY_FOREVER = """
import sys, threading
first, second = (memoryview(bytearray(b"x") * 2**25) for _ in range(2))
print(flush=True)
(parent := threading.Thread(target=sys.stdin.read, daemon=True)).start()
while parent.is_alive():
    first[:], second[:] = second, first
"""


@contextmanager
def busy(processes: int) -> Iterator[None]:
    """Each process keeps a core busy with copying 64 MiB, which empties the shared caches."""
    command = [sys.executable, "-S", "-c", COPY_FOREVER]
    with ExitStack() as stack:
        for _ in range(processes):
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            assert process.stdout
            process.stdout.readline()
        yield
