"""Scores held-out time as a stream, through the runtime's own decision rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.baseline import Calibration
from phonate.stages.decision import Decision, Rule, frames_of
from phonate.stages.kernel import Features
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.timeline import Frames, Mask
from phonate_trainer.dataset.trials import Labels
from phonate_trainer.evaluation.stateful import step_through
from phonate_trainer.fitting.training import Trained
from phonate_trainer.models import NETWORKS
from phonate_trainer.models.base import Scores

FRAMES_A_MINUTE = 60 * FRAMES_PER_SECOND
SCORED_AT_ONCE = 2000


@dataclass(frozen=True)
class Stream:
    """One fold's held-out frames in order, with what the decoder made of each."""

    frames: Frames
    scores: Scores
    valid: Mask
    speech: Features | None = None


@dataclass(frozen=True)
class SilentLabel:
    cues: int
    fired: float
    """The share of this label's cues that raised an event."""
    false_per_minute: float | None


@dataclass(frozen=True)
class Outcome:
    """A word's window runs from the start of its epoch to the end, plus the tolerance."""

    words: int
    hit_rate: float | None
    """The share of words whose window's first event names them."""
    wrong_rate: float | None
    wrong_words: int
    repeats: int
    """Further events in a word's window."""
    false_activations: int
    """Events outside every word's window."""
    rest_minutes: float
    """Valid time outside every word's window."""
    false_per_minute: float | None
    delay_ms: float | None
    """From the annotation's onset to a hit, the median."""
    tolerance_s: float
    by_rest_label: dict[str, SilentLabel]


def stream(
    study: Study, trained: Trained, held: Mask, calibration: Calibration | None = None
) -> Stream:
    frames, size = np.flatnonzero(held), len(study.vocabulary.labels)
    if study.recipe.model.kind in NETWORKS:
        return Stream(frames, *step_through(study, trained, frames, calibration))
    scores, valid = np.zeros((len(frames), size), np.float32), np.zeros(len(frames), bool)
    for block in study.timeline.blocks(trained.front.plan, held):
        rows = np.flatnonzero(held[block.span] & (block.quiet >= trained.front.warmup_frames))
        for start in range(0, len(rows), SCORED_AT_ONCE):
            some = rows[start : start + SCORED_AT_ONCE]
            features = (
                calibration.apply(block.features[some]) if calibration else block.features[some]
            )
            places = np.searchsorted(frames, block.first + some)
            scores[places], valid[places] = trained.scores(features, size), True
    return Stream(frames, scores, valid)


def find_events(
    study: Study, streams: Sequence[Stream], rules: Sequence[Rule]
) -> NDArray[np.int64]:
    """(frame, label) rows in time order. Each stream has its own rule."""
    vocabulary, events = study.vocabulary, []
    for each, rule in zip(streams, rules, strict=True):
        recordings = study.timeline.recording_at(each.frames)
        breaks = np.flatnonzero((np.diff(each.frames) > 1) | (np.diff(recordings) > 0)) + 1
        for run in np.split(np.arange(len(each.frames)), breaks):
            decision = Decision(rule, vocabulary.labels, vocabulary.silent)
            columns = (column[run].tolist() for column in (each.frames, each.scores, each.valid))
            for frame, scores, valid in zip(*columns, strict=True):
                if not valid:
                    decision.interrupt()
                elif event := decision.update(frame, scores):
                    events.append((frame, vocabulary.labels.index(event.label)))
    return np.array(sorted(events), np.int64).reshape(-1, 2)


def judge(study: Study, streams: Sequence[Stream], rules: Sequence[Rule]) -> Outcome:
    frames, labels = find_events(study, streams, rules).T
    held, live = np.zeros((2, study.timeline.frames), bool)
    for each in streams:
        held[each.frames], live[each.frames] = True, each.valid
    return score_events(study, frames, labels, held, live)


def score_events(study: Study, frames: Frames, labels: Labels, held: Mask, live: Mask) -> Outcome:
    timeline, vocabulary = study.timeline, study.vocabulary
    tolerance_s, cues = study.recipe.evaluate.tolerance_s, study.cues
    stops = timeline.starts[timeline.recording_at(cues.last) + 1]
    closes = np.minimum(cues.end + frames_of(1000 * tolerance_s), stops - 1)
    is_word = vocabulary.is_word(cues.label)
    spoken = timeline.mask(cues.first[is_word], closes[is_word])

    # Where windows overlap, an event answers the earliest unanswered word, preferring its own.
    answers: dict[int, tuple[int, int]] = {}
    for frame, label in zip(frames.tolist(), labels.tolist(), strict=True):
        around = np.flatnonzero(is_word & (cues.first <= frame) & (frame <= closes)).tolist()
        if unanswered := [cue for cue in around if cue not in answers]:
            own = [cue for cue in unanswered if cues.label[cue] == label]
            answers[(own or unanswered)[0]] = frame, label
    repeats = int(spoken[frames].sum()) - len(answers)
    answers = {cue: answer for cue, answer in answers.items() if held[cues.last[cue]]}
    delays = [
        f + 1 - cues.onset[cue] for cue, (f, label) in answers.items() if label == cues.label[cue]
    ]
    words, false = int((is_word & held[cues.last]).sum()), frames[~spoken[frames]]

    by_label = {}
    for label, name in enumerate(vocabulary.silent):
        if (own_cues := (cues.label == label) & held[cues.last]).any():
            first, last = cues.first[own_cues], closes[own_cues]
            during = timeline.mask(first, last) & ~spoken & live
            fired = np.searchsorted(false, last, "right") > np.searchsorted(false, first)
            rate = _ratio(during[false].sum(), during.sum() / FRAMES_A_MINUTE)
            by_label[name] = SilentLabel(len(first), float(fired.mean()), rate)
    rest_minutes = float((live & ~spoken).sum() / FRAMES_A_MINUTE)
    return Outcome(
        words=words,
        hit_rate=_ratio(len(delays), words),
        wrong_rate=_ratio(len(answers) - len(delays), words),
        wrong_words=len(answers) - len(delays),
        repeats=repeats,
        false_activations=len(false),
        rest_minutes=rest_minutes,
        false_per_minute=_ratio(len(false), rest_minutes),
        delay_ms=float(np.median(delays)) * 1000 / FRAMES_PER_SECOND if delays else None,
        tolerance_s=tolerance_s,
        by_rest_label=by_label,
    )


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
