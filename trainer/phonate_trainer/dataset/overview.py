"""A picture of a recording: a stretch of its traces with their labels, and their spectra."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import welch

from phonate.atomic import replacing
from phonate.console import printable
from phonate.recordings.channel_quality import Quality
from phonate.recordings.recording import Recording
from phonate_trainer.dataset.fonts import families_for

SHOWN_S = 10
MOST_TRACES = 64
MOST_LABELS = 40
USABLE, UNUSABLE, LABEL = "#27496d", "#d1495b", "#2a9d8f"


def draw_overview(recording: Recording, quality: Quality, path: Path) -> None:
    layout, rate_hz = recording.layout, float(recording.layout.rate_hz)
    first_s = min((label.onset_s for label in recording.annotations), default=0)
    start = int(max(min(first_s - 1, recording.duration_s - SHOWN_S), 0) * rate_hz)
    shown = list(range(0, len(layout.channels), -(-len(layout.channels) // MOST_TRACES)))
    values = (
        recording.counts[start : start + int(SHOWN_S * rate_hz)][:, shown] * layout.scales[shown]
    )
    values -= np.median(values, axis=0)
    verdicts = [quality.channels[i] for i in shown]

    # Names and labels are the user's text, never TeX, and may be in a script that no font has.
    texts = [recording.name, *layout.names, *{a.label for a in recording.annotations}]
    families = families_for("".join(map(printable, texts)))
    with rc_context({"text.parse_math": False, "font.family": families}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure((13, max(4.5, 0.17 * len(shown))), layout="constrained")
        traces, spectra = figure.subplots(1, 2, width_ratios=(3, 1))
        time_s = (start + np.arange(len(values))) / rate_hz
        frequencies, power = welch(values, rate_hz, nperseg=min(len(values), int(rate_hz)), axis=0)
        for row, verdict in enumerate(verdicts):
            style: dict = {
                "color": USABLE if verdict.status == "ok" else UNUSABLE,
                "linewidth": 0.5,
            }
            traces.plot(
                time_s, row - values[:, row] / (2.2 * np.abs(values[:, row]).max() or 1), **style
            )
            if power[1:, row].all():
                spectra.plot(frequencies[1:], 10 * np.log10(power[1:, row]), alpha=0.6, **style)
        names = [v.name if v.status == "ok" else f"{v.name} ({v.status})" for v in verdicts]
        traces.set_yticks(range(len(shown)), map(printable, names), fontsize=7)
        traces.set(xlabel="time (s); each trace has its own scale", ylim=(len(shown) - 0.4, -1.2))
        traces.set_title(printable(recording.name), loc="left")
        traces.margins(x=0)
        _mark(traces, recording, time_s)
        units = ", ".join(sorted({channel.unit for channel in layout.channels}))
        spectra.set(
            xlabel="frequency (Hz)", ylabel=f"power density (dB re 1 {units} squared per Hz)"
        )
        with replacing(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=110)


def _mark(axes: Axes, recording: Recording, time_s: NDArray[np.float64]) -> None:
    labels = [a for a in recording.annotations if time_s[0] <= a.onset_s <= time_s[-1]]
    for label in labels[:MOST_LABELS]:
        axes.axvline(label.onset_s, color=LABEL, linewidth=0.7)
        axes.text(
            label.onset_s, -1.1, f" {printable(label.label[:16])}", color=LABEL, size=7, va="top"
        )
    for gap in recording.gaps:
        first_s, last_s = np.array([gap.start, gap.start + gap.samples]) / float(
            recording.layout.rate_hz
        )
        if first_s < time_s[-1] and last_s > time_s[0]:
            axes.axvspan(max(first_s, time_s[0]), min(last_s, time_s[-1]), color="0.85")
