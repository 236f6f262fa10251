"""`phonate sim`: be an amplifier."""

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
    "For example: lose-packets:256@2  flip-bits@~10  unplug@5+1.5\n\n\b\n"
    + "\n".join(f"{name:14}{kind.meaning}" for name, kind in KINDS.items())
)


@click.command(epilog=FAULT_HELP)
@click.argument("board")
@click.argument("recording", required=False, type=click.Path(path_type=Path))
@click.option("--link", type=click.Path(path_type=Path), help="Give the port this fixed name.")
@click.option("--port", metavar="DEVICE[,baud=N]", help="Serve a real serial device instead.")
@click.option("--fault", "specs", multiple=True, metavar="SPEC", help="Inject a fault; see below.")
@click.option(
    "--seed", default=0, type=click.IntRange(0), help="For the faults and the simulated session."
)
def sim(
    board: str,
    recording: Path | None,
    link: Path | None,
    port: str | None,
    specs: tuple[str, ...],
    seed: int,
) -> None:
    """Play RECORDING, or a simulated EMG session, as an amplifier on a serial port.

    BOARD is cyton, daisy, freeeeg32, lines or native. Prints the SOURCE to give `phonate run`, and
    plays in a loop until it is stopped. Options follow commas:

    \b
    cyton, daisy  firmware=2|3  wiring=any|pairs  impedance=KOHM[/KOHM...]
    lines         style=commas|tabs|spaces|plotter  clock=none|counter|millis
    """
    from phonate_sim.device import Device
    from phonate_sim.firmware import firmware_of, make_firmware
    from phonate_sim.playlist import default_session, preloaded
    from phonate_sim.serve import make_line, serve

    firmware = firmware_of(board)
    faults = [Fault.parse(spec) for spec in specs]
    if link and port:
        raise PhonateError("--link names a pseudo-terminal, which --port replaces. Give only one.")
    if not (link or port) and any(fault.kind == "unplug" for fault in faults):
        raise PhonateError("A replugged port comes back under another name. Add --link PATH.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    line = make_line(board, link, port)
    try:
        with suppress(KeyboardInterrupt):
            line.plug()  # first, so that a host started at the same moment finds it
            played = preloaded(recording) if recording else default_session(firmware, seed)
            device = Device(make_firmware(board, played), faults, seed)
            note(f"Playing {played.name} ({played.duration_s:.0f} s) in a loop. Ctrl-C stops.")
            click.echo(device.firmware.source(line.path))
            serve(device, line)
    finally:
        line.unplug()
