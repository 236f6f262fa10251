"""The process behind a SimulatedBoard. It ends when its parent hangs up, however that happens."""

from contextlib import suppress
from multiprocessing.connection import Connection

from phonate.errors import PhonateError
from phonate.sources import BOARDS
from phonate.system.clock import monotonic
from phonate.system.processes import shared_socket
from phonate_sim.board_ports import make_line
from phonate_sim.device import Device
from phonate_sim.playlist import playing, words_in
from phonate_sim.serve import serve


def main(parent: Connection) -> None:
    board, played, words, faults, seed, link, port = parent.recv()
    try:
        line = make_line(board, link, port)
        device = Device(playing(board, played, seed, words), faults, seed, line.datagrams)
        line.plug()
    except (PhonateError, OSError) as error:
        parent.send(error)
        return

    def obey() -> None:
        """A request is a fault to inject, or None. The answer is the clock and the progress."""
        try:
            if fault := parent.recv():
                device.inject(fault, monotonic())
            parent.send((device.clock, device.progress(monotonic())))
        except PhonateError as error:
            parent.send(error)

    firmware = device.firmware
    needs_no_wait = BOARDS[firmware.name].speaks and not (firmware.bootloader_s or line.datagrams)
    try:
        source, recording = firmware.source(line.path), firmware.recording
        source += ",boot=0" * needs_no_wait
        parent.send((source, line.path, words_in(recording), recording.duration_s))
        serve(device, line, parent.fileno(), obey)
    finally:
        line.unplug()


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        main(Connection(shared_socket().detach()))
