"""The process behind a SimulatedBoard. It ends when its parent hangs up, however that happens."""

import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from phonate.errors import PhonateError
from phonate.sources import BOARDS
from phonate_sim.board_ports import make_line
from phonate_sim.device import Device
from phonate_sim.playlist import playing
from phonate_sim.serve import serve


def main(parent: Connection) -> None:
    board, played, faults, seed, link, port = parent.recv()
    try:
        line = make_line(board, link, port)
        device = Device(playing(board, played, seed), faults, seed, line.datagrams)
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

    firmware = device.firmware
    needs_no_wait = BOARDS[firmware.name].speaks and not (firmware.bootloader_s or line.datagrams)
    try:
        parent.send((firmware.source(line.path) + ",boot=0" * needs_no_wait, line.path))
        serve(device, line, parent.fileno(), obey)
    finally:
        line.unplug()


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(int(sys.argv[1])))
