"""`phonate record`: a labelled session to train on."""

import shlex
from contextlib import ExitStack
from pathlib import Path

import click

from phonate.commands.options import Endpoint, Seconds, web_option
from phonate.system.stopping import exit_on_signals, stop_on_signals

ONE_WORD = (
    "If '{word}' is to join other words, stop now and add --mix MODEL, or cue some of them too. "
    "The signal differs from day to day, so from a session of one word a model learns the day "
    "instead of the word, and then hears '{word}' in the others."
)


@click.command()
@click.argument("spec", metavar="SOURCE")
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), help="The BDF+ file to write."
)
@click.option("--cues", metavar="A,B,...", help="Words to show. Without them, just record.")
@click.option(
    "--mix",
    type=click.Path(path_type=Path),
    metavar="MODEL",
    help="When adding words to this model, cue some of its old ones too.",
)
@click.option("--label", metavar="NAME", help="One label for the whole recording, such as daily.")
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
    mix: Path | None,
    label: str | None,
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
    the recording is cut off. The key p pauses, and r redoes the last word.
    """
    from phonate.commands.run import check_destinations
    from phonate.console import note, warn
    from phonate.cueing.cued_take import Session
    from phonate.cueing.cues import REST, CueSchedule, CueSettings, check_label, closing_rest_s
    from phonate.cueing.page_prompter import delay_summary
    from phonate.cueing.prompter import quality_summary
    from phonate.cueing.take import run_take
    from phonate.errors import RecordingError
    from phonate.model.model_file import load_model
    from phonate.outputs.web.page import Page
    from phonate.recordings.growing_bdf import Recorder
    from phonate.recordings.sidecars import sidecar_path
    from phonate.sources import open_source

    if label is not None and cues is not None:
        raise click.UsageError("--label names the whole recording, so leave out it or --cues.")
    if mix and cues is None:
        raise click.UsageError("--mix needs the new words too, as in --cues water.")
    if label is not None:
        check_label(label := label.strip(), "--label daily")
    words = () if cues is None else tuple(word.strip() for word in cues.split(","))
    model = load_model(mix)[0] if mix else None
    old_words: tuple[str, ...] = ()
    if model:
        left_out = (*words, *model.manifest.silent)
        old_words = tuple(word for word in model.manifest.labels if word not in left_out)
    if still_seconds is None:
        still_seconds = closing_rest_s(rest_seconds, trials * len(words))
    settings = CueSettings(words, trials, cue_seconds, rest_seconds, seed, still_seconds, old_words)
    schedule = CueSchedule(settings) if words else None
    check_destinations([Path(spec)], None, output, overwrite)
    if (table := sidecar_path(output, "events")).exists():
        raise RecordingError(
            f"{table} would be read as the labels of {output}. Move it, or choose another name."
        )
    if len(words) == 1 and not model:
        warn(ONE_WORD.format(word=words[0]))

    exit_on_signals()
    with ExitStack() as stack:
        page = stack.enter_context(Page(*web)) if web else None
        source = stack.enter_context(open_source(spec, trained=model.layout if model else None))
        recorder = stack.enter_context(
            Recorder(output, source.layout, overwrite, source.simulated, label)
        )
        source.annotate = recorder.annotate
        if schedule and not source.live:
            warn(f"{spec} is a file, so these cues have nothing to do with its signal.")
        session = Session(source, recorder, schedule, page)
        stop_on_signals(session.stop)
        if label:
            note(
                f"All of this is labelled '{label}'. For daily life, do anything but say the words."
            )
        try:
            run_take(session, page, duration)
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
        note(f"Cues: {', '.join(f'{word} {schedule.done[word]}' for word in words + old_words)}.")
    if label and label.casefold() != REST:
        silent = shlex.quote(f"{REST},{label}")
        note(f"To have all of it learnt as silence, train with --rest {silent}.")
    if page and page.cue_delays_ms:
        note(delay_summary(page.cue_delays_ms))
