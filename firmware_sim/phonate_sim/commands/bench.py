"""`phonate bench`: how fast a model runs on this computer."""

import json
from pathlib import Path

import click

from phonate.atomic import check_writable, replacing
from phonate.commands.options import Seconds, busy_poll_option, kernel_option, realtime_option
from phonate.console import stderr
from phonate.errors import PhonateError

File = click.Path(path_type=Path)


@click.command()
@click.argument("model", type=File)
@click.argument("recording", required=False, type=File)
@click.option(
    "--duration", type=Seconds(0.1, 10**6), help="Signal to decode: by default RECORDING, or 10 s."
)
@click.option("--board", metavar="BOARD", help="By default cyton if the model fits, else native.")
@click.option(
    "--budget",
    default=10.0,
    show_default=True,
    metavar="MS",
    type=click.FloatRange(0, min_open=True),
    help="Fail if p99 compute is over this.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("--report", type=File, metavar="OUT.html", help="Save them as a page too.")
@realtime_option
@busy_poll_option
@kernel_option
def bench(
    model: Path,
    recording: Path | None,
    duration: float | None,
    board: str | None,
    budget: float,
    as_json: bool,
    report: Path | None,
    realtime: bool,
    busy_poll: bool,
    kernel: str | None,
) -> None:
    """Time MODEL on a simulated amplifier that plays RECORDING, or noise, in real time."""
    from phonate_sim.bench import run_bench, verdict
    from phonate_sim.bench_report import as_html, as_text

    if report:
        check_writable(report)
        if report.suffix.lower() not in (".html", ".htm"):
            raise PhonateError(f"{report} would hold a web page. Give it a name ending in .html.")
    stderr.print("Timing a reader that decodes nothing, then the decoder, in real time.")
    result = run_bench(
        model,
        recording,
        duration,
        board=board,
        kernel=kernel,
        busy_poll=busy_poll,
        realtime=realtime,
    )
    click.echo(json.dumps(result.stats, indent=2) if as_json else as_text(result))
    if report:
        with replacing(report) as scratch:
            scratch.write_text(as_html(result), encoding="utf-8", errors="replace")
    if missed := verdict(result.stats, budget):
        raise PhonateError(missed)
