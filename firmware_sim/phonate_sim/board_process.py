"""The process behind a SimulatedBoard. It ends when its parent hangs up, however that happens."""

import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from phonate.errors import PhonateError
from phonate_sim.device import Device
from phonate_sim.firmware import firmware_of, make_firmware
from phonate_sim.playlist import default_session, preloaded
from phonate_sim.serve import make_line, serve


def main(parent: Connection) -> None:
    board, played, faults, seed, link, port = parent.recv()
    firmware = firmware_of(board)
    try:
        line = make_line(board, link, port)
        recording = default_session(firmware, seed) if played is None else preloaded(played)
        device = Device(make_firmware(board, recording), faults, seed)
        line.plug()
    except (PhonateError, OSError) as error:
        parent.send(error)
        return

    def obey() -> None:
        """A request is a fault to inject, or None. The answer is the board's clock."""
        try:
            if fault := parent.recv():
                device.inject(fault, time.monotonic())
            parent.send(device.clock)
        except PhonateError as error:
            parent.send(error)

    try:
        parent.send(device.firmware.source(line.path))
        serve(device, line, parent.fileno(), obey)
    finally:
        line.unplug()


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))
