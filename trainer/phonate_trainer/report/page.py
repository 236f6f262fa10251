"""Puts the report's sections in order."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from phonate.atomic import replacing
from phonate.signals import FRAMES_PER_SECOND
from phonate_trainer.dataset.splits import whole
from phonate_trainer.dataset.study import Study
from phonate_trainer.evaluation import summary
from phonate_trainer.evaluation.accuracy import Accuracy
from phonate_trainer.evaluation.channels import band_names, haufe_patterns
from phonate_trainer.evaluation.evaluate import Evaluation
from phonate_trainer.evaluation.saved_model import ModelEvaluation
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.fitting.training import fit
from phonate_trainer.report import plots
from phonate_trainer.report.markup import (
    confusion,
    escape,
    figure,
    section,
    table,
    verdict_box,
    warning,
)
from phonate_trainer.report.network import branches_section, speech_section
from phonate_trainer.spelling.estimate import SPLICED, Spelling

SIMULATED = "These figures are from simulated data, and say nothing of a real person."


def write_report(
    path: Path,
    evaluation: Evaluation | ModelEvaluation,
    variants: dict[str, Accuracy],
    spelling: Spelling | None = None,
) -> None:
    title, style = escape(summary.title(evaluation)), Path(__file__).with_name("page.css")
    if isinstance(evaluation, ModelEvaluation):
        task, cautions, sections = evaluation.task, evaluation.warnings, [*_of_model(evaluation)]
    else:
        task, cautions = evaluation.study.task, evaluation.study.notes + evaluation.warnings
        sections = [*_scores(evaluation, variants), *_descriptions(evaluation)]
    if spelling:
        sections.insert(1, section("Spelling", SPLICED, table(spelling.rows())))
    cautions = [SIMULATED] * task.simulated + cautions
    opening = [verdict_box(summary.verdict_on(evaluation)), *map(warning, cautions)]
    page = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>\n{style.read_text()}</style>\n<h1>{title}</h1>\n"
        + "\n".join(opening + sections)
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _of_model(evaluation: ModelEvaluation) -> Iterator[str]:
    yield section(
        "Live",
        "Each recording is decoded from its start, as `phonate run` would decode it.",
        table(summary.streaming_rows(evaluation.streaming)),
    )
    if scores := evaluation.cue_locked:
        yield section(
            "Cue-locked",
            "A trial's answer is its event. With none, it is the label that scored highest at the "
            "moment least like rest.",
            table(summary.cue_locked_rows(evaluation)),
            confusion(scores.labels, scores.confusion),
        )


def _scores(evaluation: Evaluation, variants: dict[str, Accuracy]) -> Iterator[str]:
    scores = evaluation.cue_locked
    yield section(
        "Live",
        "Held-out time goes through the runtime's decision rule, with no cue to lean on.",
        table(summary.streaming_rows(evaluation.streaming)),
        figure(
            "Hits against false activations", 3, partial(plots.trade_off, evaluation=evaluation)
        ),
    )
    yield section(
        "Cue-locked",
        "Each held-out trial is classified at the end of its epoch.",
        table(summary.cue_locked_rows(evaluation)),
        figure("Scores by fold", 2.6, partial(plots.folds, evaluation=evaluation)),
        confusion(scores.labels, scores.confusion),
    )
    yield from speech_section(evaluation)
    if variants:
        draw = partial(plots.variants, scored=variants)
        yield section(
            "Variants",
            "Cue-locked. The best of several is flattered by having been picked.",
            figure("Accuracy of each variant", 0.8 + 0.3 * len(variants), draw),
        )


def _descriptions(evaluation: Evaluation) -> Iterator[str]:
    study = evaluation.study
    trained = fit(study, whole(study.task), live=False)
    choice, front = trained.material.channels, trained.front
    rate_hz = float(study.task.timeline.layout.rate_hz)
    facts = {
        "recordings": ", ".join(recording.name for recording in study.task.timeline.recordings),
        "used": f"{len(choice.used)} channels at {rate_hz:g} Hz",
        "left out": ", ".join(f"{n} ({why})" for n, why in choice.left_out.items()) or "none",
        "mains": f"{choice.mains_hz} Hz" if choice.mains_hz else "none found",
    } | ({"chosen as the best": ", ".join(trained.selected)} if trained.selected else {})
    yield section(
        "Channels",
        "Signed R\N{SUPERSCRIPT TWO} of each channel's level, words against rest. A dot marks "
        "p < 0.05 after Bonferroni correction. From here on, all the trials are used.",
        table(facts),
        *_response_maps(evaluation, front.outputs),
    )
    if study.recipe.reads_waveform:
        yield branches_section(study.task.timeline, trained)
        return
    yield section(
        "Patterns",
        "Haufe patterns: how each feature covaries with the decoder's evidence for a label. "
        "Unlike weights, they show where the signal is.",
        *_pattern_maps(study, trained),
    )
    yield section(
        "Filters",
        "The response of the integers that the board runs, notches and anti-aliasing included.",
        figure(
            "Filter responses",
            3,
            partial(plots.filter_responses, recipe=study.recipe, rate_hz=rate_hz, front=front),
        ),
    )


def _map(
    values: np.ndarray,
    rows: list[str],
    channels: tuple[str, ...],
    unit: str,
    marked: np.ndarray | None = None,
) -> str:
    def draw(canvas: plots.Figure) -> None:
        plots.channel_map(canvas, values, rows, channels, unit, marked)

    return figure(f"{unit} by channel", 1.3 + 0.17 * len(rows), draw)


def _response_maps(evaluation: Evaluation, channels: tuple[str, ...]) -> Iterator[str]:
    if not evaluation.responses:
        return
    bands = band_names(evaluation.study.recipe)
    cells = np.array([(each.signed_r2, each.significant) for each in evaluation.responses])
    r2, significant = cells.T.reshape(2, len(bands), len(channels))
    yield _map(r2, bands, channels, "signed R2", significant)
    if (places := plots.scalp_places(channels)) is not None:
        yield figure(
            "On the scalp", 2.2, partial(plots.scalps, values=r2, titles=bands, places=places)
        )


def _pattern_maps(study: Study, trained: Trained) -> Iterator[str]:
    """By label at each channel's strongest window; and window by window for a single word."""
    labels = [study.task.vocabulary.labels[label] for label in trained.cued.labels]
    plain = study.store.front_end(trained.material.channels)
    channels, bands = plain.outputs, plain.plan.bands
    for name, band, pattern in zip(
        band_names(study.recipe), bands, haufe_patterns(study.store, trained), strict=True
    ):
        if len(labels) == 2 and pattern.shape[1] > 1:
            step_s = band.pools[0].step / FRAMES_PER_SECOND
            rows = [f"{labels[1]}, {age * step_s:.2f} s ago" for age in range(pattern.shape[1])]
            yield _map(pattern[1, ::-1], rows, channels, name)
        else:
            strongest = np.abs(pattern).argmax(axis=1, keepdims=True)
            yield _map(np.take_along_axis(pattern, strongest, 1)[:, 0], labels, channels, name)
