"""`phonate bench`: how fast models run on this computer, and whether that is fast enough."""

import json
import math
import zipfile
from dataclasses import asdict
from pathlib import Path

import click

from phonate.atomic import check_writable, replacing
from phonate.commands.options import Seconds, busy_poll_option, kernel_option, realtime_option
from phonate.console import note, printable, warn
from phonate.errors import PhonateError

File = click.Path(path_type=Path)
Positive = click.FloatRange(0, min_open=True)
TOLERANCE_PERCENT = 25.0


def _a_number(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    """click's ranges let 'nan' through, and a limit of nan would pass everything."""
    if value is not None and math.isnan(value):
        raise click.BadParameter("give a number")
    return value


@click.command()
@click.argument("files", metavar="MODEL... [RECORDING]", nargs=-1, required=True, type=File)
@click.option(
    "--duration",
    type=Seconds(0.1, 10**6),
    help="Signal for each model to decode: by default RECORDING, or 10 s.",
)
@click.option("--board", metavar="BOARD", help="By default cyton if the model fits, else native.")
@click.option(
    "--budget",
    default=10.0,
    show_default=True,
    metavar="MS",
    type=Positive,
    callback=_a_number,
    help="Fail if p99 compute is over this.",
)
@click.option(
    "--max-latency",
    metavar="MS",
    type=Positive,
    callback=_a_number,
    help="Fail if p99 latency is over this.",
)
@click.option(
    "--max-misses",
    metavar="N",
    type=click.IntRange(0),
    help="Fail if more frames miss the 10 ms deadline, or any sample is lost.",
)
@click.option(
    "--against", type=File, metavar="SAVED.json", help="Fail if worse than this run of --json."
)
@click.option(
    "--tolerance",
    metavar="PERCENT",
    type=click.FloatRange(0, 10**6),
    callback=_a_number,
    help=f"How much worse, beyond the noise, --against allows.  [default: {TOLERANCE_PERCENT:g}]",
)
@click.option(
    "--load",
    default=0,
    metavar="N",
    type=click.IntRange(0, 256),
    help="Keep N processes busy meanwhile, each copying 64 MiB.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("--report", type=File, metavar="OUT.html", help="Save them as a page too.")
@click.option("--plot", type=File, metavar="OUT.svg", help="Draw latency over time, and its tail.")
@realtime_option
@busy_poll_option
@kernel_option
def bench(
    files: tuple[Path, ...],
    duration: float | None,
    board: str | None,
    budget: float,
    max_latency: float | None,
    max_misses: int | None,
    against: Path | None,
    tolerance: float | None,
    load: int,
    as_json: bool,
    report: Path | None,
    plot: Path | None,
    realtime: bool,
    busy_poll: bool,
    kernel: str | None,
) -> None:
    """Time each MODEL on a simulated amplifier that plays RECORDING in real time.

    Without RECORDING it plays noise, with bursts that a spotter takes for utterances. Several
    models take turns, and are compared in one table. A limit that is passed gives exit status 1.
    """
    from phonate_sim.bench import gate, run_benches
    from phonate_sim.bench.plot import as_svg
    from phonate_sim.bench.report import aligned, as_html, as_text, beside_saved
    from phonate_sim.bench.runner import Settings

    if tolerance is not None and not against:
        raise click.UsageError("--tolerance is for a comparison, so it needs --against.")
    _check_destination(report, "a web page", ".html", ".htm")
    _check_destination(plot, "an SVG picture", ".svg")
    plays = len(files) > 1 and not _is_model(files[-1])
    models, recording = (files[:-1], files[-1]) if plays else (files, None)
    saved = gate.read_saved(against, [model.name for model in models]) if against else []

    note("Timing in real time, in turns with a reader that decodes nothing.")
    settings = Settings(board, kernel, busy_poll, realtime)
    benches = run_benches(models, recording, duration, settings, load)
    texts, failures, runs = [as_text(*benches)], [], [each.stats for each in benches]
    for index, stats in enumerate(runs):
        name = printable(stats["model"])
        failed = list(gate.failures(stats, gate.Limits(budget, max_latency, max_misses)))
        if stats["deadline_misses"] and max_misses is None:
            warn(f"{name}: {gate.lateness(stats)} --max-misses makes that a failure.")
        if saved:
            percent = TOLERANCE_PERCENT if tolerance is None else tolerance
            changes = gate.compare(stats, saved[index], percent)
            stats["against"] = [asdict(change) for change in changes]
            texts.append(f"{name} against {against}\n{aligned(beside_saved(changes))}")
            if unlike := gate.differences(stats, saved[index]):
                warn(f"{name} is compared with a run in other conditions: {'; '.join(unlike)}.")
            failed += [
                f"Worse than {against} in {each.figure}: {each.now:g}, where it was "
                f"{each.saved:g} and may be {each.allowed:g}."
                for each in changes
                if each.worse
            ]
        stats["failures"] = failed
        failures += [f"{name}: {each}" if len(runs) > 1 else each for each in failed]
    if troubles := runs[0]["throttled"]:
        warn(f"The Raspberry Pi slowed down ({', '.join(troubles)}). Check its power and cooling.")

    figures = runs if len(runs) > 1 else runs[0]
    click.echo(json.dumps(figures, indent=2) if as_json else "\n\n".join(texts))
    if report:
        _write(report, as_html(*benches))
    if plot:
        _write(plot, as_svg(benches))
    if failures:
        raise PhonateError("\n".join(failures))


def _is_model(path: Path) -> bool:
    return path.suffix == ".phonate" or (
        path.suffix.lower() not in (".edf", ".bdf") and zipfile.is_zipfile(path)
    )


def _check_destination(path: Path | None, holds: str, *suffixes: str) -> None:
    if path:
        check_writable(path)
        if path.suffix.lower() not in suffixes:
            raise PhonateError(
                f"{path} would hold {holds}. Give it a name ending in {suffixes[0]}."
            )


def _write(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
