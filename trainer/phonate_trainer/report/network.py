"""The report's sections on the compact CNN."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from phonate.signals import FRAMES_PER_SECOND
from phonate_trainer.dataset.timeline import Timeline
from phonate_trainer.evaluation import summary
from phonate_trainer.evaluation.correlation import DecodedSpeech
from phonate_trainer.evaluation.evaluate import Evaluation
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.report import plots
from phonate_trainer.report.markup import figure, section, table

if TYPE_CHECKING:
    from phonate_trainer.cnn.patterns import Patterns

SHOWN_FRAMES = 12 * FRAMES_PER_SECOND
LEADING_BRANCHES = 4
ROWS = {"mel": "mel band", "lpc": "LPC coefficient", "envelope": "envelope"}


def speech_section(evaluation: Evaluation) -> Iterator[str]:
    if speech := evaluation.decoded_speech:
        draw = partial(_spectrograms, speech=speech, target=evaluation.study.recipe.cnn.target)
        yield section(
            "Speech",
            "Features of the audio, and the same decoded from held-out signal. The picture is of "
            "the first held-out seconds, whatever they hold.",
            table(summary.speech_rows(evaluation)),
            figure("True and decoded speech features", 5, draw),
        )


def branches_section(timeline: Timeline, trained: Trained) -> str:
    from phonate_trainer.cnn.network import Cnn
    from phonate_trainer.cnn.patterns import branch_patterns
    from phonate_trainer.cnn.waveform import Waveform

    assert isinstance(trained.cued.classifier, Cnn)
    waveform = Waveform.of(timeline, trained.front, timeline.everything())
    patterns, channels = branch_patterns(trained.cued.classifier, waveform), trained.front.outputs
    rows = [f"#{rank}, {share:.0%}" for rank, share in enumerate(patterns.importance, 1)]
    height = 1.3 + 0.13 * len(rows)
    spatial = partial(
        plots.channel_map, values=patterns.spatial, rows=rows, channels=channels, unit="pattern"
    )
    pictures = [
        figure("Spatial pattern of each branch", height, spatial),
        figure("Frequency patterns", height, partial(_frequencies, patterns=patterns, rows=rows)),
    ]
    if (places := plots.scalp_places(channels)) is not None:
        titles = rows[:LEADING_BRANCHES]
        scalps = partial(plots.scalps, values=patterns.spatial, titles=titles, places=places)
        pictures.append(figure("The leading branches on the scalp", 2.2, scalps))
    return section(
        "Branches",
        "Where each branch's source lies, and which frequencies it has. Each row is a branch, "
        "labelled with its share of the effect on the output. Trust the top rows: a branch that "
        "the decoder ignores shows only the background.",
        *pictures,
    )


def _spectrograms(canvas: Figure, speech: DecodedSpeech, target: str) -> None:
    panels = {"true": speech.true, "decoded": speech.decoded, "linear baseline": speech.linear}
    true, all_axes = speech.true[:SHOWN_FRAMES], canvas.subplots(3, sharex=True, sharey=True)
    low, high = np.percentile(true, [1, 99.5])
    extent = 0, len(true) / FRAMES_PER_SECOND, 0.5, true.shape[1] + 0.5
    for axes, (title, values) in zip(all_axes, panels.items(), strict=True):
        shown = values[:SHOWN_FRAMES].T
        if len(shown) == 1:
            axes.plot(np.arange(len(true)) / FRAMES_PER_SECOND, shown[0], color=plots.BLUE, lw=1)
        else:
            axes.imshow(
                shown, "magma", vmin=low, vmax=high, aspect="auto", origin="lower", extent=extent
            )
        axes.set_title(title, loc="left", size=9)
        axes.set_ylabel(ROWS[target])
    all_axes[-1].set_xlabel("s")


def _frequencies(canvas: Figure, patterns: "Patterns", rows: list[str]) -> None:
    every, leading = plots.two_panels(canvas)
    extent = 0, patterns.hz[-1], len(rows) - 0.5, -0.5
    every.imshow(patterns.frequency, "Blues", aspect="auto", interpolation="none", extent=extent)
    every.set_yticks(range(len(rows)), rows)
    every.set_xlabel("Hz")
    for pattern, row in zip(patterns.frequency, rows[:LEADING_BRANCHES], strict=False):
        leading.plot(patterns.hz, pattern, lw=1.2, label=row)
    leading.set(xlabel="Hz", ylabel="frequency pattern", xlim=(0, patterns.hz[-1]))
    leading.legend(title="leading branches")
