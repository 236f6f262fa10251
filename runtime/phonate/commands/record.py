"""`phonate record`: a labelled session to train on."""

import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import click

from phonate.commands.options import Endpoint, Seconds, web_option

STILL_SHARE, LONGEST_STILL_S = 0.25, 60
"""By default the final rest grows with the session: by this share of a pause for each cue."""


@click.command()
@click.argument("spec", metavar="SOURCE")
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="The BDF+ file to write."
)
@click.option("--cues", metavar="A,B,...", help="Words to show. Without them, just record.")
@click.option(
    "--trials", default=20, show_default=True, type=click.IntRange(1, 10_000), help="Of each cue."
)
@click.option(
    "--cue-seconds",
    default=1.5,
    show_default=True,
    type=Seconds(0.1, 600),
    help="How long a cue shows.",
)
@click.option(
    "--rest-seconds",
    default=2.0,
    show_default=True,
    type=Seconds(0.1, 600),
    help="The shortest pause between cues.",
)
@click.option(
    "--still-seconds",
    type=Seconds(0, 3600),
    help="Plain rest at the end.  [default: 30 for three words]",
)
@click.option("--seed", type=int, help="Repeat an order of cues.")
@click.option("--duration", type=Seconds(0.01, 1e9), help="Stop after this much signal.")
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
@web_option
def record(
    spec: str,
    output: Path,
    cues: str | None,
    trials: int,
    cue_seconds: float,
    rest_seconds: float,
    still_seconds: float | None,
    seed: int | None,
    duration: float | None,
    overwrite: bool,
    web: Endpoint | None,
) -> None:
    """Record SOURCE while showing shuffled cues and each channel's quality.

    SOURCE is as for `phonate run`. The file is ready for `phonate train`, and stays readable if
    the recording is cut off.
    """
    from phonate.commands.run import check_destinations, stop_on_signals
    from phonate.console import note, warn
    from phonate.cueing.cued_take import Session
    from phonate.cueing.cues import CueSchedule, CueSettings
    from phonate.cueing.page_prompter import PagePrompter, delay_summary
    from phonate.cueing.prompter import Prompter, quality_summary
    from phonate.errors import RecordingError
    from phonate.outputs.web.page import Page
    from phonate.recordings.growing_bdf import Recorder
    from phonate.recordings.sidecars import sidecar_path
    from phonate.sources import open_source

    words = () if cues is None else tuple(word.strip() for word in cues.split(","))
    if still_seconds is None:
        still_seconds = min(STILL_SHARE * rest_seconds * trials * len(words), LONGEST_STILL_S)
    settings = CueSettings(words, trials, cue_seconds, rest_seconds, seed, still_seconds)
    schedule = CueSchedule(settings) if words else None
    check_destinations([Path(spec)], None, output, overwrite)
    if (table := sidecar_path(output, "events")).exists():
        raise RecordingError(
            f"{table} would be read as the labels of {output}. Move it, or choose another name."
        )

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        page = stack.enter_context(Page(*web)) if web else None
        source = stack.enter_context(open_source(spec))
        recorder = stack.enter_context(Recorder(output, source.layout, overwrite, source.simulated))
        source.annotate = recorder.annotate
        if schedule and not source.live:
            warn(f"{spec} is a file, so these cues have nothing to do with its signal.")
        session = Session(source, recorder, schedule, page)
        stop_on_signals(session.stop)
        views = []
        if page:
            page.attach(source, "record")
            page.share_warnings(source)
            views.append(PagePrompter(page).show)
        if schedule:
            note(
                f"{schedule.total} cues, in about {schedule.left_s(0) / 60:.1f} minutes. "
                "Say each word once as it shows, and keep still in between."
            )
        try:
            with Prompter() as prompter:
                session.run(duration, *views, prompter.show)
        except BaseException:
            if session.samples:
                note(f"{output} keeps the {session.time_s:.1f} s recorded so far.")
            raise
        finally:
            source.close()  # Stop the board before waiting for the disk.

    if not session.samples:
        raise RecordingError(
            f"No samples came from {spec}, so nothing was written. Try `phonate doctor`."
        )
    note(f"Wrote {output}: {session.time_s:.1f} s, {source.health.lost_samples} samples lost.")
    if session.quality:
        note(f"At the end: {quality_summary(session.quality)}.")
    if schedule:
        note(f"Cues: {', '.join(f'{word} {schedule.done[word]}' for word in words)}.")
    if page and page.cue_delays_ms:
        note(delay_summary(page.cue_delays_ms))
