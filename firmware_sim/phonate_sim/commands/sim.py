"""`phonate sim`: be an amplifier."""

import json
import signal
from contextlib import suppress
from pathlib import Path

import click

from phonate.console import note
from phonate.errors import PhonateError
from phonate_sim.faults import KINDS, Fault

FAULT_HELP = (
    "A fault is KIND[:AMOUNT][@WHEN][+SECONDS]. WHEN is seconds into the stream, or ~N for at "
    "random, every N seconds on average.\n\n\b\n"
    "For example: lose-packets:256@2  dropout@~1  unplug@5+1.5\n\n\b\n"
    + "\n".join(f"{name:14}{kind.meaning}" for name, kind in KINDS.items())
)


@click.command(epilog=FAULT_HELP)
@click.argument("board")
@click.argument("recording", required=False, type=click.Path())
@click.option("--words", metavar="WORD,...", help="What a simulated person says, in order.")
@click.option("--link", type=click.Path(path_type=Path), help="Give the port this fixed name.")
@click.option(
    "--port",
    metavar="DEVICE[,baud=N]|URL",
    help="Use a real serial device instead. lines and native can also listen on tcp://HOST:PORT, "
    "or send to udp://HOST:PORT.",
)
@click.option("--fault", "specs", multiple=True, metavar="SPEC", help="Inject a fault; see below.")
@click.option(
    "--seed", default=0, type=click.IntRange(0), help="For the faults and the simulated session."
)
def sim(
    board: str,
    recording: str | None,
    words: str | None,
    link: Path | None,
    port: str | None,
    specs: tuple[str, ...],
    seed: int,
) -> None:
    """Play RECORDING, or a simulated EMG session, as an amplifier on a serial port or a network.

    RECORDING may be a simulated person, such as sim:emg. Their words are then printed, with times.

    BOARD is chords, cyton, daisy, freeeeg32, lines or native. Prints the SOURCE to give
    `phonate run`, and plays in a loop until it is stopped. Options follow commas:

    \b
    chords        name=UNO-R3|UNO-R4|...  inputs=N
    cyton, daisy  firmware=2|3  wiring=any|pairs  impedance=KOHM[/KOHM...]
    lines         style=commas|tabs|spaces|plotter  clock=none|counter|millis
    """
    from phonate_sim.board_ports import HAS_PTY, make_line
    from phonate_sim.device import Device
    from phonate_sim.playlist import is_person, playing
    from phonate_sim.serve import serve

    faults = [Fault.parse(spec) for spec in specs]
    if link and port:
        raise PhonateError("--link names a pseudo-terminal, which --port replaces. Give only one.")
    if link and not HAS_PTY:
        raise PhonateError("--link needs Linux. For a fixed name, use --port socket://:9000.")
    if HAS_PTY and not (link or port) and any(fault.kind == "unplug" for fault in faults):
        raise PhonateError("A replugged port comes back under another name. Add --link PATH.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    line = make_line(board, link, port)
    try:
        with suppress(KeyboardInterrupt):
            line.plug()  # first, so that a host started at the same moment finds it
            firmware = playing(board, recording, seed, words.split(",") if words else ())
            device = Device(firmware, faults, seed, line.datagrams)
            played = firmware.recording
            note(f"Playing {played.name} ({played.duration_s:.0f} s) in a loop. Ctrl-C stops.")
            click.echo(firmware.source(line.path))
            for word in played.annotations if is_person(recording) else ():
                times = {"time": round(word.onset_s, 3), "duration": round(word.duration_s, 3)}
                click.echo(json.dumps({"type": "word", "label": word.label, **times}))
            serve(device, line)
    finally:
        line.unplug()
