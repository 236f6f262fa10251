"""Which of the files are trials that came already cut, and which of them belong together."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phonate.console import note
from phonate.errors import RecordingError
from phonate.recordings.recording import Annotation, Recording
from phonate_trainer.readers.cut import LONGEST_TRIAL_S, join, split
from phonate_trainer.readers.trial_names import PATTERNS, labels_of

FEWEST_FILES = 4


@dataclass(frozen=True)
class File:
    path: Path
    recording: Recording
    trials: tuple[slice, ...] = ()

    @property
    def cues(self) -> list[Annotation]:
        return [label for label in self.recording.annotations if label.is_cue]

    @property
    def is_one_trial(self) -> bool:
        """Short, with at most one word, and perhaps rest around it."""
        recording, words = self.recording, [c for c in self.cues if c.label.lower() != "rest"]
        short = recording.duration_s <= LONGEST_TRIAL_S
        return short and len(words) < 2 and not (self.trials or recording.tracks or recording.cut)

    def labelled(self, label: str) -> "File":
        rate_hz = self.recording.layout.rate_hz
        labels = [
            Annotation(
                float(span.start / rate_hz), float((span.stop - span.start) / rate_hz), label
            )
            for span in self.trials or [slice(0, len(self.recording.counts))]
        ]
        marks = [label for label in self.recording.annotations if not label.is_cue]
        return replace(self, recording=replace(self.recording, annotations=(*labels, *marks)))


def with_names_as_labels(files: list[File], source: str | None) -> list[File]:
    """Label the trials that have no label of their own; or all the files, if `source` says how."""
    bare = [
        i for i, f in enumerate(files) if source or ((f.trials or f.is_one_trial) and not f.cues)
    ]
    arrays = any(files[i].trials for i in bare)
    if not (source or arrays or len(bare) >= FEWEST_FILES):
        return files
    paths = [files[i].path for i in bare]
    # A file of many trials stands for as many names.
    labels = labels_of(paths * (2 if arrays else 1), source)
    if labels is None:
        if arrays:
            raise RecordingError(
                f"{paths[0]} holds trials, but no labels. Name their array with --label-column, or "
                "give --events a file with a label for each trial, or give a file for each label."
            )
        if len(bare) == len(files):
            note(f"These short files have no labels, and their names show none. {PATTERNS}")
        return files
    counts = Counter(labels[: len(bare)]).most_common()
    listed = ", ".join(f"{label} ({n})" for label, n in counts[:12]) + ", ..." * (len(counts) > 12)
    replaced = ", not their own labels" * any(files[i].cues for i in bare)
    note(f"Labels from the files' paths{replaced}: {listed}. --label-from chooses others.")
    found = dict(zip(bare, labels, strict=False))
    return [file.labelled(found[i]) if i in found else file for i, file in enumerate(files)]


def joined(files: Sequence[File]) -> list[Recording]:
    """The recordings in order, with each session's trials where the first of them stood."""
    singles = [file for file in files if file.is_one_trial and file.cues]
    filled = all(f.cues[0].duration_s > 0.9 * f.recording.duration_s for f in singles)
    if len(singles) < (2 if filled else FEWEST_FILES):
        singles = []
    cut = [*singles, *(file for file in files if file.trials)]
    sessions = _sessions(cut)
    members: dict[Path, list[File]] = {}
    order: list[Recording | Path] = []
    for file in files:
        if (session := sessions.get(file.path)) is None:
            order.append(file.recording)
        else:
            order += [session] * (session not in members)
            members.setdefault(session, []).append(file)
    return [_join(each, members[each]) if isinstance(each, Path) else each for each in order]


def _sessions(files: list[File]) -> dict[Path, Path]:
    """By file: the smallest file or folder that holds it among several labels."""
    if not files:
        return {}
    top = Path(os.path.commonpath([file.path.absolute().parent for file in files]))
    for level in range(3):
        homes = {f.path: [f.path.absolute(), *f.path.absolute().parents, top][level] for f in files}
        labels: dict[Path, set[str]] = {}
        for file in files:
            words = {cue.label for cue in file.cues if file.trials or cue.label.lower() != "rest"}
            labels.setdefault(homes[file.path], set()).update(words)
        if all(len(each) > 1 for each in labels.values()):
            return homes
    return {file.path: top for file in files}


def _join(session: Path, files: list[File]) -> Recording:
    trials = [
        trial
        for file in files
        for trial in (split(file.recording, file.trials) if file.trials else [file.recording])
    ]
    name = files[0].recording.name if len(files) == 1 else f"{session.name}/"
    if not (trials := [trial for trial in trials if trial.annotations]):
        raise RecordingError(f"None of the trials in {name} has a label. Check --label-column.")
    note(f"{name}: {len(trials)} trials, already cut. They give no figure for false activations.")
    return join(name, trials)
