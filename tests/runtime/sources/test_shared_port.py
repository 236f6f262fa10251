"""A port that another program has open too."""

import os
import subprocess
import sys
import threading

import pytest

from phonate.errors import SourceError
from phonate.sources import open_source

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a port's users")


def test_the_other_program_is_named():
    import tty

    board, port = os.openpty()
    tty.setraw(port)
    done, said = threading.Event(), []

    def print_lines():
        while not done.wait(0.02):
            os.write(board, b"512,498\r\n" * 5)

    other = subprocess.Popen(["cat"], stdin=port, stdout=subprocess.DEVNULL)
    (printer := threading.Thread(target=print_lines)).start()
    try:
        open_source(f"lines:{os.ttyname(port)},rate=250", warn=said.append).close()
    except SourceError as error:
        said.append(str(error))
    finally:
        done.set()
        printer.join()
        other.kill()
        other.wait()
        os.close(board)
        os.close(port)
    assert said[0].startswith("Another program has")
    assert f"cat (process {other.pid})" in said[0]
