"""`phonate calibrate`: fit a model to today's signal, with no trainer."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from phonate.commands.options import Endpoint, Seconds, web_option
from phonate.console import holding, note, warn
from phonate.errors import PhonateError
from phonate.system.stopping import stop_on_signals

if TYPE_CHECKING:
    from phonate.model.manifest import Model
    from phonate.outputs.web.page import Page
    from phonate.recordings.recording import Annotation, Recording
    from phonate.sources import Source

LIVE_S = 30.0
MOST_S = 1800.0
CUES_A_WORD, CUE_S, PAUSE_S = 2, 1.5, 1.4


@click.command()
@click.argument("model_path", metavar="MODEL", type=click.Path(path_type=Path))
@click.argument("spec", metavar="SOURCE", required=False)
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="NEW")
@click.option("--cues", is_flag=True, help="Ask for each word twice, and learn from those.")
@click.option(
    "--duration", type=Seconds(1, MOST_S), help="Rest to measure: by default a whole file, or 30 s."
)
@click.option("--reset", is_flag=True, help="Give back the model as trained. Takes no SOURCE.")
@web_option
def calibrate(
    model_path: Path,
    spec: str | None,
    output: Path,
    cues: bool,
    duration: float | None,
    reset: bool,
    web: Endpoint | None,
) -> None:
    """Fit MODEL to today's signal from SOURCE, and write it as NEW.

    With --cues it asks for each word twice, which takes about a minute for nine words. Given a
    recording, it uses the words that are labelled there. Otherwise it measures a short rest, during
    which you sit still and stay silent. What would not help is left undone.
    """
    from phonate.calibration.errors import cued_words, unknown_words
    from phonate.decoder import Decoder
    from phonate.model.model_file import check_model_path, save_model
    from phonate.outputs.web.page import Page
    from phonate.sources import open_source
    from phonate.sources.file import FileSource

    if reset == (spec is not None) or (reset and cues):
        raise click.UsageError("Give a SOURCE to calibrate by, or else --reset alone.")
    if web and not cues:
        raise click.UsageError("The page shows the cues, so --web needs --cues.")
    if cues and duration:
        raise click.UsageError("--duration is the length of a rest, so leave out it or --cues.")
    check_model_path(output)
    if output.resolve() == model_path.resolve():
        raise PhonateError(f"{output} is the model to calibrate. Write the new one beside it.")
    model = Decoder.load(model_path).model
    if spec is None:
        save_model(model.changed(calibration=None, learnt=None), output)
        note(f"Wrote {output}, which is the model as it was trained.")
        return
    if cues and not model.manifest.spotting:
        raise PhonateError(
            f"{model_path} cannot learn from cues. Train it again with the `emg` recipe, or leave "
            "out --cues to calibrate it by a rest."
        )
    with ExitStack() as stack:
        page = stack.enter_context(Page(*web)) if web else None
        source = stack.enter_context(open_source(spec, trained=model.layout))
        model.columns_in(source.layout)
        recording = source.recording if isinstance(source, FileSource) else None
        if cues and not recording:
            from phonate.cueing.cues import CueSettings
            from phonate.cueing.take import cued_recording

            settings = CueSettings(tuple(model.manifest.words), CUES_A_WORD, CUE_S, PAUSE_S)
            recording = cued_recording(source, settings, page, stop_on_signals)
            source.close()
        words = cued_words(model, recording) if recording else []
        if recording and (unknown := unknown_words(model, recording)):
            warn(
                f"The model has no word {', '.join(map(repr, unknown[:8]))}, and calibrating adds "
                "none. To add a word, train again with this recording beside the others."
            )
        if cues and not words:
            raise PhonateError(
                f"None of the model's words was cued or labelled in {spec}, so nothing was "
                f"written. They are {', '.join(model.manifest.words)}."
            )
        if recording and words and model.manifest.spotting and not duration:
            calibrating = partial(on_page, page) if page and source.live else by_words
            model = calibrating(model, recording, words)
        else:
            model = by_rest(model, source, duration, recording, words)
    save_model(model, output)
    note(f"Wrote {output}.")


def on_page(
    page: "Page", model: "Model", recording: "Recording", cues: list["Annotation"]
) -> "Model":
    """As `by_words`, and the page shows how it went."""
    from phonate.outputs.web.result import Result

    page.show({"concluding": True, "controls": None}, urgent=True)
    try:
        with holding() as remarks:
            calibrated = by_words(model, recording, cues)
    except PhonateError as error:
        page.show_result(Result(str(error)))
        raise
    for remark in remarks:
        note(*remark)
    headline = "Calibration changed nothing." if calibrated is model else "Calibrated."
    page.show_result(Result(headline, tuple(text for text, _ in remarks)))
    return calibrated


def by_words(model: "Model", recording: "Recording", cues: list["Annotation"]) -> "Model":
    from phonate.calibration.words import calibrate_by_words
    from phonate.stages.orders import describe_order

    result = calibrate_by_words(model, recording, cues)
    if not result.heard:
        raise PhonateError(
            f"None of the {len(cues)} cued words was heard, so nothing was written. Check the "
            "electrodes with `phonate doctor`, and say each word as its cue shows."
        )
    if result.heard < len(cues):
        warn(f"{len(cues) - result.heard} of the {len(cues)} words were not heard clearly.")
    learnt, names = result.model.manifest.learnt, model.input_names
    if learnt and learnt.order != tuple(range(len(learnt.order))):
        note(f"By the words heard, {describe_order(learnt.order, names)}.")
    how = " Each half was tested on what the other half taught."
    better = report(len(cues), result.errors_before, result.errors_after, how, slack=1)
    return result.model if better else model


def by_rest(
    model: "Model",
    source: "Source",
    duration_s: float | None,
    recording: "Recording | None",
    cues: list["Annotation"],
) -> "Model":
    from phonate.calibration.errors import mistaken
    from phonate.calibration.rest import cautious_calibration, measure_rest, rest_moved

    duration_s = duration_s or (LIVE_S if source.live else MOST_S)
    if source.live:
        note(f"Stay still and silent for {duration_s:g} s.")
    rest, frames = measure_rest(model, source, duration_s)
    calibration = cautious_calibration(rest, frames, model.manifest)
    moved = rest_moved(rest, model.manifest.baseline)
    note(f"Rest had moved by {moved:.1f} of its standard deviations since training.")
    if not any(calibration.shift):
        cure = " To follow the words themselves, use --cues." * bool(model.manifest.spotting)
        note(f"That is no change that a rest can mend, so the features stay as they are.{cure}")
    calibrated = model.changed(calibration=calibration)
    if recording and cues:
        before, after = (sum(mistaken(each, recording, cues)) for each in (model, calibrated))
        return calibrated if report(len(cues), before, after) else model
    return calibrated


def report(words: int, before: int, after: int, how: str = "", slack: int = 0) -> bool:
    """Returns whether the calibration is to be kept. Half of the words teach less than all will,
    so a test on halves has some slack."""
    note(f"Errors in {words} words: {before} before, {after} after.{how}")
    if after > before + slack:
        note("Calibrating would not help, so the model stays as it was.")
    return after <= before + slack
