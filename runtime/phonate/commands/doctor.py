"""`phonate doctor`: is this computer, and this board, ready to decode?"""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import click

from phonate.commands.options import Endpoint, Seconds, web_option
from phonate.errors import PhonateError
from phonate.extras import require

STYLES = {"ok": "green", "warning": "yellow", "failed": "bold red"}


@click.command()
@click.argument("spec", metavar="[SOURCE]", required=False)
@click.option("--impedance", is_flag=True, help="Measure each electrode of a Cyton too.")
@click.option(
    "--model",
    type=click.Path(path_type=Path),
    help="Set SOURCE as for this model, and say how much of the time it could not listen.",
)
@click.option(
    "--duration",
    type=Seconds(1, 120),
    help="How long to listen to SOURCE.  [default: 3, or 10 with --model]",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON list.")
@web_option
def doctor(
    spec: str | None,
    impedance: bool,
    model: Path | None,
    duration: float | None,
    as_json: bool,
    web: Endpoint | None,
) -> None:
    """Check this computer, and listen to SOURCE for a few seconds; print a cure for each fault.

    It changes no setting of the computer, and exits non-zero only if decoding could not start.
    With --web it then shows SOURCE's signal in a browser, until Ctrl-C.

    With a file of captured bytes in place of the port, as in native:dump.bin, it checks only
    those, and counts why packets are rejected.
    """
    from rich.text import Text

    from phonate.commands.doctor_checks import check_all
    from phonate.commands.doctor_packets import check_dump, dump_in
    from phonate.console import printable, stdout

    if web and not spec:
        raise click.UsageError("--web needs a SOURCE to show, as in: phonate doctor sim:emg --web")
    if (model or duration) and not spec:
        raise click.UsageError("--model and --duration need a SOURCE to listen to.")
    if (dump := dump_in(spec or "")) and (web or model or duration or impedance):
        raise click.UsageError("A dump takes no option but --json. The others need a live SOURCE.")
    if web:
        require("web")
    if impedance and not (spec or "").startswith(("cyton:", "daisy:")):
        raise PhonateError(
            "--impedance needs the lead-off current of a Cyton. Give its SOURCE, as in "
            "`phonate doctor cyton:/dev/ttyUSB0 --impedance`."
        )
    findings = []
    for finding in check_dump(dump) if dump else check_all(spec, impedance, model, duration):
        findings.append(finding)
        if not as_json:
            detail = printable(finding.detail).replace("\n", "\n" + " " * 23)
            status = f"{finding.status:<9}", STYLES[finding.status]
            stdout.print(Text.assemble(status, f"{finding.check:<14}", detail), soft_wrap=True)
    if as_json:
        click.echo(json.dumps([asdict(finding) for finding in findings]))
    failed = {finding.check for finding in findings if finding.status == "failed"}
    if web and spec and not failed & {"port", "source"}:
        from phonate.commands.watch import watch

        watch(spec, web)
    sys.exit(bool(failed))
