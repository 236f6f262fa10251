"""What a decoder made of each word that it had never seen, runners-up and refusals included."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Utterance
from phonate_trainer.dataset.task import Task
from phonate_trainer.evaluation.outcome import CueWindows
from phonate_trainer.evaluation.streaming import Stream

SOFTENING = 0.5
"""The power of the scores. In a few trials, a near miss is all that shows of tomorrow's errors."""
INTO_WORD_S = 0.3
"""An utterance is matched to a cue by this moment, since its onset may be found a little early."""


@dataclass(frozen=True)
class Confusions:
    words: tuple[str, ...]
    shares: NDArray[np.float64]
    """Of each word's trials, by the word heard. What a row lacks of 1 went unnoticed."""
    unmeant: NDArray[np.float64]
    """Events that named each word when none was said, for each of its trials."""

    @classmethod
    def of(
        cls, task: Task, streams: Sequence[Stream], words: Sequence[str], tolerance_s: float
    ) -> "Confusions":
        names, held = task.vocabulary.labels, np.zeros(task.timeline.frames, bool)
        heard, into_word = dict[int, Utterance](), round(INTO_WORD_S * FRAMES_PER_SECOND)
        for decoded in (each.decoded for each in streams):
            held[decoded.frames] = True
            heard |= {min(at + into_word, len(held) - 1): u for at, u in decoded.utterances.items()}
        frames = np.array(sorted(heard), np.int64)
        scores = {at: np.array([u.scores.get(w, 0) for w in words]) for at, u in heard.items()}
        leaders = np.array(
            [names.index(words[int(scores[at].argmax())]) for at in frames], np.int64
        )
        windows = CueWindows.of(task, tolerance_s)
        answers, wordless = windows.pair(frames, leaders)[0], windows.wordless() & ~task.unknown()

        # One trial that could be any word, so that a word that was hardly tested is not sure.
        totals, trials = np.full((len(words),) * 2, 1 / len(words)), np.ones(len(words))
        for cue in np.flatnonzero(held[task.cues.last] & task.vocabulary.is_word(task.cues.label)):
            if (word := names[task.cues.label[cue]]) not in words:
                continue
            trials[row := words.index(word)] += 1
            if answer := answers.get(int(cue)):
                softened = scores[answer[0]] ** SOFTENING
                totals[row] += heard[answer[0]].presence * softened / max(softened.sum(), 1e-9)
        false = [each.word for at, each in heard.items() if wordless[at]]
        return cls(tuple(words), totals / trials[:, None], [*map(false.count, words)] / trials)

    def runner_up(self, word: str) -> str:
        """What this word comes nearest to being taken for, however seldom."""
        shares = dict(zip(self.words, self.shares[self.words.index(word)].tolist(), strict=True))
        return max((other for other in self.words if other != word), key=shares.__getitem__)

    @property
    def sureness(self) -> NDArray[np.float64]:
        """For each word: how often it is heard when said, times how often it was said if heard."""
        hits = self.shares.diagonal()
        return hits * hits / (self.shares.sum(axis=0) + self.unmeant)
