"""Scores decoding with electrode faults added to real EMG, as docs/electrodes.md reports it.

Usage: python benches/electrodes.py LIVE_SET MODELS_FOLDER [PERSON...]

LIVE_SET has a folder for each person. Their models are trained once, and kept in MODELS_FOLDER.
"""

import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonate import Decoder
from phonate.model.manifest import Model
from phonate.model.model_file import load_model
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Recording
from phonate_sim.electrodes import spoil

SILENT = ("rest", "daily")
START_S = 5
NAMED_WITHIN_S = 2.5
FAILURES = ("rail", "stuck", "flat", "noisy", "loose")


def trained(folder: Path, models: Path) -> Model:
    if not (path := models / f"{folder.name}.phonate").exists():
        files = sorted(folder.glob("train*"))
        rest = ["--rest", ",".join(SILENT)] if any("daily" in f.name for f in files) else []
        command = ["-m", "phonate", "train", "emg", *files, *rest, "-o", path]
        subprocess.run([sys.executable, *command], check=True, capture_output=True)
    return load_model(path)[0]


def decode(model: Model, recording: Recording) -> dict[str, float]:
    """Hits and unmeant events for each command, and when the first warning came."""
    decoder, events, warned_s = Decoder(model), [], np.inf
    decoder.attach(recording.layout)
    step = int(recording.layout.rate_hz / 10)
    for start in range(0, len(recording.counts), step):
        events += [f.event for f in decoder.push(recording.counts[start : start + step]) if f.event]
        if decoder.electrodes.warnings():
            warned_s = min(warned_s, float((start + step) / recording.layout.rate_hz) - START_S)
    cues, hits = [cue for cue in recording.annotations if cue.label not in SILENT], 0
    for cue in cues:
        close_s = cue.onset_s + max(cue.duration_s + 0.5, 1.5)
        answer = next((e for e in events if cue.onset_s - 0.1 <= e.time <= close_s), None)
        hits += bool(answer and answer.label == cue.label)
    return {"hits": hits / len(cues), "unmeant": (len(events) - hits) / len(cues), "s": warned_s}


def spoilt(recording: Recording, person: int) -> list[tuple[str, Recording]]:
    """The channel that fails goes round from person to person."""
    counts = recording.counts[:]
    channel = 3 * person % counts.shape[1] + 1
    specs = [(kind, f"{kind}:{channel}") for kind in (*FAILURES, "swap", "invert")]
    specs += [(spec, spec) for spec in ("hum:50", "hum:60")]
    cases = [(name, spoil(recording, [f"{spec}@{START_S}"])) for name, spec in specs]
    first, reversed_ = int(START_S * recording.layout.rate_hz), counts.copy()
    reversed_[first:] = counts[first:, ::-1]
    rail = int(np.percentile(abs(counts), 99))
    narrow = tuple(replace(c, rails=(-rail, rail)) for c in recording.layout.channels)
    return [
        ("none", recording),
        *cases,
        ("reversed", replace(recording, counts=reversed_)),
        ("clipped", replace(recording, layout=replace(recording.layout, channels=narrow))),
    ]


def main(live_set: str, models: str, *people: str) -> None:
    results, unguarded, healthy = defaultdict(list), defaultdict(list), []
    for person, folder in enumerate(sorted(Path(live_set).iterdir())):
        if people and folder.name not in people:
            continue
        model = trained(folder, Path(models))
        bare = replace(model, manifest=replace(model.manifest, habits=(), repair=None))
        for name, recording in spoilt(read_edf(next(folder.glob("same-day.*"))), person):
            results[name].append(decode(model, recording))
            unguarded[name].append(
                decode(bare, recording) if name in FAILURES else results[name][-1]
            )
        print(folder.name, {name: round(runs[-1]["unmeant"], 2) for name, runs in results.items()})
        for path in sorted(folder.glob("*.?df")):
            recording, decoder = read_edf(path), Decoder(model)
            for block in recording.blocks(int(recording.layout.rate_hz)):
                decoder.electrodes.watch.read(block)
                healthy += [f"{path}: {message}" for message in decoder.electrodes.warnings()]

    print(
        "fault     unguarded: hits unmeant  guarded: hits unmeant (worst)  warned  in time  after"
    )
    for name, runs in results.items():
        hits, unmeant, after_s = np.array([list(run.values()) for run in runs]).T
        bare_hits, bare_unmeant, _ = np.mean([list(run.values()) for run in unguarded[name]], 0)
        warned = after_s[np.isfinite(after_s)]
        print(
            f"{name:20} {bare_hits:.2f} {bare_unmeant:7.2f} {hits.mean():14.2f} "
            f"{unmeant.mean():7.2f} {unmeant.max():7.2f} {len(warned):4}/{len(runs):<3}"
            f"{np.sum(warned <= NAMED_WITHIN_S):8}"
            + (f"{np.median(warned):6.1f} s" if len(warned) else "")
        )
    print(f"{len(healthy)} warnings on healthy recordings", *healthy, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)
