"""`phonate run`: decode a source."""

import json
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from phonate.atomic import check_writable, replacing
from phonate.commands.options import (
    Seconds,
    busy_poll_option,
    kernel_option,
    realtime_option,
)
from phonate.commands.run_outputs import RunOutputs, Wanted, output_options
from phonate.console import note, warn
from phonate.decoder import Decoder
from phonate.errors import PhonateError
from phonate.live.loop import Loop
from phonate.live.realtime import enter_realtime
from phonate.live.saver import Saver, check_replaceable
from phonate.outputs.transcript import Tally
from phonate.recordings.growing_bdf import Recorder, check_free
from phonate.sources import SourceSettings, open_source, serial_port
from phonate.sources.links import ftdi
from phonate.sources.simulated import SimulatedPerson
from phonate.system.stopping import exit_on_signals, stop_on_signals

File = click.Path(path_type=Path)


@click.command()
@click.argument("model", type=File)
@click.argument("spec", metavar="SOURCE")
@output_options
@click.option("--duration", type=Seconds(0.01, 10**9), help="Stop after this much signal.")
@click.option("--stats", type=File, metavar="OUT.json", help="Save loss and timing at the end.")
@click.option("--record", type=File, metavar="OUT.bdf", help="Keep the counts, gaps and events.")
@click.option("--overwrite", is_flag=True, help="Let --record replace a file.")
@click.option("--no-adapt", is_flag=True, help="Hold the model as it is, and learn nothing.")
@click.option(
    "--save-model", type=File, metavar="NEW", help="Keep what is learnt. NEW may be MODEL itself."
)
@click.option(
    "--patience",
    type=click.FloatRange(0, 1),
    metavar="0..1",
    help="0 answers soonest, and 1 most surely.  [default: the model's, 0.5]",
)
@click.option(
    "--follow-baseline", type=Seconds(1), help="Track drift at rest, with this time constant."
)
@click.option(
    "--max-lag",
    default=SourceSettings.max_lag_ms,
    show_default=True,
    metavar="MS",
    help="Raise no event from samples that have waited longer.",
)
@click.option(
    "--reconnect",
    default=SourceSettings.reconnect_s,
    show_default=True,
    metavar="SECONDS",
    help="How long to try to get a lost source back; inf never gives up.",
)
@realtime_option
@busy_poll_option
@kernel_option
def run(
    model: Path,
    spec: str,
    duration: float | None,
    stats: Path | None,
    record: Path | None,
    overwrite: bool,
    no_adapt: bool,
    save_model: Path | None,
    patience: float | None,
    follow_baseline: float | None,
    max_lag: float,
    reconnect: float,
    realtime: bool,
    busy_poll: bool,
    kernel: str | None,
    **choices: Any,
) -> None:
    """Decode SOURCE with MODEL, one decision every 10 ms.

    SOURCE is cyton:PORT, daisy:PORT, freeeeg32:PORT, chords:PORT, native:PORT, lines:PORT,rate=HZ,
    lsl:NAME, brainflow:BOARD, an EDF or BDF file, or sim:emg for a simulated person. Options follow
    commas, as in cyton:/dev/ttyUSB0,gain=8,off=7/8. For native and lines, PORT may be
    tcp://HOST:PORT or udp://HOST:PORT, which are not authenticated.

    A terminal gets a live view, and a pipe gets JSON lines.
    """
    wanted = Wanted(**choices)
    wanted.check()
    settings = SourceSettings(max_lag, reconnect, busy_poll)
    check_destinations([model, Path(spec)], stats, record, overwrite)
    if patience is not None and math.isnan(patience):
        raise click.BadParameter("give a number from 0 to 1", param_hint="--patience")
    decoder = Decoder.load(model, kernel, adapt=not no_adapt, patience=patience)
    if save_model:
        check_destinations([Path(spec), *filter(None, (stats, record))], save_model, None, False)
        check_replaceable(save_model, decoder)
        if not (decoder.model.manifest.spotting or decoder.model.manifest.follow_s) or no_adapt:
            why = "--no-adapt is given" if no_adapt else "only a newly trained model adapts"
            warn(f"Nothing will be learnt, as {why}. {save_model} will answer as {model} does.")
    if wanted.speech and decoder.network.speech is None:
        raise PhonateError(f"{model} decodes labels, not speech. Leave out --speech.")
    if follow_baseline:
        decoder.follow_baseline(follow_baseline)
    if (port := serial_port(spec)) and (warning := ftdi.latency_warning(port)):
        warn(warning)

    loop = tally = None
    try:
        with ExitStack() as stack:
            exit_on_signals()
            chosen = RunOutputs(stack, wanted, decoder, spec)  # refuses before the board is touched
            source = stack.enter_context(open_source(spec, settings, trained=decoder.model.layout))
            decoder.attach(source.layout)
            if isinstance(source, SimulatedPerson):
                source.chat(decoder.model.manifest.words)
                tally = Tally(source.meant)
            outputs = chosen.open(source) + ([tally] if tally else [])
            recorder = None
            if record:
                recorder = Recorder(record, source.layout, overwrite, source.simulated)
                source.annotate = stack.enter_context(recorder).annotate
            if save_model:
                stack.callback(Saver(decoder, save_model, source.warn).close)
            stack.callback(source.close)  # stop the board before waiting for any reader or disk
            for warning in enter_realtime() if realtime else ():
                source.warn(warning)
            loop = chosen.loop = Loop(decoder, source, outputs, recorder)
            stop_on_signals(loop.stop)
            loop.run(duration)
    finally:
        if loop:
            report(loop.stats(), stats)
        if loop and tally:
            note(str(tally))


def check_destinations(
    inputs: list[Path], stats: Path | None, record: Path | None, overwrite: bool
) -> None:
    taken = {path.resolve() for path in inputs}
    for path in filter(None, (record, stats)):
        if path.resolve() in taken:
            raise PhonateError(f"This run already uses {path}. Write to another file.")
        taken.add(path.resolve())
    if stats:
        check_writable(stats)
    if record:
        check_free(record, overwrite)


def report(stats: dict[str, Any], path: Path | None) -> None:
    compute = stats["compute_us"]
    about = "about " if stats["unsure_gaps"] else ""
    dropped = f", dropped outputs {stats['dropped_outputs']}" if stats["dropped_outputs"] else ""
    if path:
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(stats, indent=2) + "\n")
    note(
        f"frames {stats['frames']} ({stats['invalid_frames']} invalid), events {stats['events']}, "
        f"lost samples {about}{stats['lost_samples']}, "
        f"deadline misses {stats['deadline_misses']}{dropped}\n"
        f"could not listen for {stats['deaf_share']:.1%} of the time\n"
        f"compute p50 {compute['p50']:.0f} us, p99 {compute['p99']:.0f} us, "
        f"max {compute['max']:.0f} us ({stats['kernel']} kernel)"
    )
