"""`phonate inspect`: a recording as training will see it."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from phonate.atomic import check_writable
from phonate.console import note, printable, stdout
from phonate.extras import require
from phonate_trainer.commands.reading import read_one, reader_options

if TYPE_CHECKING:
    from phonate.recordings.bad_segments import BadSegment
    from phonate.recordings.channel_quality import Quality
    from phonate.recordings.recording import Recording
    from phonate_trainer.readers import ReadOptions

LISTED_LABELS = 30
LISTED_FAILURES = 10
FAILED_S = 10
"""A channel that fails for so long is not shown as ok."""


@click.command()
@click.argument("paths", metavar="RECORDING", nargs=-1, required=True, type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--plot", type=click.Path(path_type=Path), help="Draw traces and spectra to a PNG, SVG or PDF."
)
@reader_options
def inspect(
    paths: tuple[Path, ...], as_json: bool, plot: Path | None, reading: ReadOptions
) -> None:
    """Show a recording's rate, length, labels, gaps, mains and channel quality.

    RECORDING is a file, or a folder or several files that hold one trial each.
    """
    from phonate.recordings.bad_segments import find_bad_segments
    from phonate.recordings.channel_quality import Survey, assess

    if plot:
        require("train")
        check_writable(plot)
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise click.BadParameter(
                "give a name that ends in .png, .svg or .pdf.", param_hint="--plot"
            )
    recording = read_one(paths, reading)
    surveys = [Survey.of(recording)]
    quality = assess(surveys)
    facts = _facts(recording, quality, find_bad_segments(surveys, quality.envelopes)[0])
    if as_json:
        click.echo(json.dumps(facts))
    else:
        _show(recording.name, facts)
    if plot:
        from phonate_trainer.dataset.overview import draw_overview

        draw_overview(recording, quality, plot)
        note(f"Drew {plot}.")


def _facts(recording: Recording, quality: Quality, segments: list[BadSegment]) -> dict[str, Any]:
    layout, whole_s = recording.layout, int(recording.duration_s)
    segments = [segment for segment in segments if segment.end_s - segment.start_s < whole_s]
    statuses: list[str] = [verdict.status for verdict in quality.channels]
    for segment in segments:
        if statuses[segment.channel] == "ok" and segment.end_s - segment.start_s >= FAILED_S:
            statuses[segment.channel] = segment.cause
    return {
        "rate": float(layout.rate_hz),
        "samples": len(recording.counts),
        "duration_s": recording.duration_s,
        "mains_hz": quality.mains_hz,
        "envelopes": quality.envelopes,
        "simulated": recording.simulated,
        "cut": recording.cut,
        "left_out": dict(recording.left_out),
        "channels": [
            {
                "name": channel.name,
                "status": status,
                "std_uv": verdict.std,
                "unit": channel.unit,
            }
            for channel, verdict, status in zip(
                layout.channels, quality.channels, statuses, strict=True
            )
        ],
        "failures": [
            asdict(segment) | {"channel": layout.names[segment.channel]} for segment in segments
        ],
        "labels": dict(Counter(a.label for a in recording.annotations).most_common()),
        "gaps": [{"start": gap.start, "samples": gap.samples} for gap in recording.gaps],
        "tracks": {name: float(track.rate_hz) for name, track in recording.tracks.items()},
    }


def _show(name: str, facts: dict[str, Any]) -> None:
    from rich.columns import Columns
    from rich.text import Text

    from phonate.recordings import envelope_sensors

    labels = [f"{label[:60]} ({count})" for label, count in facts["labels"].items()]
    if len(labels) > LISTED_LABELS:
        labels[LISTED_LABELS:] = [f"and {len(labels) - LISTED_LABELS} more"]
    failures = [
        "{channel} is {cause} from {start_s} s to {end_s} s".format_map(each)
        for each in facts["failures"]
    ]
    if len(failures) > LISTED_FAILURES:
        failures[LISTED_FAILURES:] = [f"and {len(failures) - LISTED_FAILURES} more"]
    lost_s = sum(gap["samples"] for gap in facts["gaps"]) / facts["rate"]
    statuses = Counter(channel["status"] for channel in facts["channels"])
    lines = {
        "file": name + " (simulated)" * facts["simulated"],
        "rate": f"{facts['rate']:g} Hz",
        "length": f"{facts['duration_s']:.2f} s, {facts['samples']} samples",
        "trials": "already cut; the length includes padding between them" * facts["cut"],
        "gaps": f"{len(facts['gaps'])}, {lost_s:.3f} s in all" if facts["gaps"] else "none",
        "mains": f"{facts['mains_hz']} Hz" if facts["mains_hz"] else "no hum found",
        "sensors": f"they give {envelope_sensors.DESCRIPTION}" * facts["envelopes"],
        "labels": ", ".join(labels)
        or "none; name their column with --label-column, or give --events",
        "tracks": ", ".join(f"{track} at {rate:g} Hz" for track, rate in facts["tracks"].items()),
        "channels": ", ".join(f"{count} {status}" for status, count in statuses.most_common()),
        "failures": "; ".join(failures),
    }
    for title, line in lines.items():
        if line:
            stdout.print(f"{title:<10}{printable(' '.join(line.splitlines()))}", soft_wrap=True)
    width = max(len(channel["name"]) for channel in facts["channels"])
    cells = [
        Text(
            printable(f"{c['name']:<{width}} {c['status']:<6} {c['std_uv']:>8.4g} {c['unit']}"),
            style="" if c["status"] == "ok" else "yellow",
        )
        for c in facts["channels"]
    ]
    stdout.print("\nEach channel's status, and its standard deviation over a typical second:")
    stdout.print(Columns(cells, padding=(0, 4), column_first=True))
