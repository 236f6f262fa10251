"""The order and timing of cues, on the sample clock and without I/O."""

import math
import random
from collections import Counter, deque
from dataclasses import dataclass

from phonate.errors import PhonateError
from phonate.recordings.growing_bdf import LABEL_CHARACTERS
from phonate.recordings.recording import Annotation

REST = "rest"
TAIL_S = 0.5
"""Speech outlasts its cue, so this much of each pause, or a quarter if less, gets no label."""
SPOILING_SHARE = 0.1
REACTION_S = 0.5
"""A redo that comes so soon after a cue appears was meant for the cue before."""
FEWEST_OLD_TRIALS = 2

STILL_SHARE, LONGEST_STILL_S = 0.25, 60


def closing_rest_s(rest_s: float, cues: int) -> float:
    """The usual final rest grows with the session, by a share of a pause for each cue."""
    return min(STILL_SHARE * rest_s * cues, LONGEST_STILL_S)


def check_label(label: str, example: str) -> None:
    if (
        not 0 < len(label) <= LABEL_CHARACTERS
        or not label.replace("\u200c", "").replace("\u200d", "").isprintable()
    ):
        raise PhonateError(
            f"{label[:40]!r} cannot be a cue or a label. Give 1 to {LABEL_CHARACTERS} "
            f"printable characters, as in {example}."
        )
    if not Annotation(0, 0, label).is_cue:
        raise PhonateError(f"Training would take '{label}' for a mark, and skip it. Rename it.")


@dataclass(frozen=True)
class CueSettings:
    cues: tuple[str, ...] = ()
    trials: int = 20
    cue_s: float = 1.5
    rest_s: float = 2.0
    """Each pause is up to half as long again, so that no rhythm gives the cues away."""
    seed: int | None = None
    still_s: float = 0.0
    """Plain rest after the last pause, from which a model learns what it must ignore."""
    old_words: tuple[str, ...] = ()
    """Mixed in among the cues. Together they come about as often as one cue does."""

    def __post_init__(self) -> None:
        for cue in self.cues:
            check_label(cue, "--cues yes,no")
            if self.cues.count(cue) > 1:
                raise PhonateError(f"The cue '{cue}' is given twice. Give it once.")


class CueSchedule:
    """Rest, cue, rest, ..., rest. A cue whose signal was lost gets no label, and comes again."""

    def __init__(self, settings: CueSettings) -> None:
        self._settings = settings
        self._random = random.Random(settings.seed)
        self._waiting: deque[str] = deque()
        # Shuffled two rounds at a time, so that a session that is cut short is balanced too.
        old = self._old_trials()
        for done in range(0, settings.trials, 2):
            until = min(done + 2, settings.trials)
            block = list(settings.cues) * (until - done)
            block += old[len(old) * done // settings.trials : len(old) * until // settings.trials]
            self._waiting += self._random.sample(block, len(block))
        self.total = len(self._waiting)
        self.done: Counter[str] = Counter()
        self.finished = False
        self.held = False
        self._last: Annotation | None = None
        self._begin(None, 0.0)

    def _old_trials(self) -> list[str]:
        words, trials = self._settings.old_words, self._settings.trials
        rounds = max(math.ceil(trials / len(words)), FEWEST_OLD_TRIALS) if words else 0
        return [word for _ in range(rounds) for word in self._random.sample(words, len(words))]

    @property
    def can_redo(self) -> bool:
        return bool(self.cue or self._last)

    @property
    def closing(self) -> bool:
        """Whether only the final rest is left."""
        return self.cue is None and not self._waiting

    def left_s(self, now_s: float) -> float:
        """About how long the rest of the session will take."""
        settings = self._settings
        rest_s = 1.25 * settings.rest_s
        coming_s = len(self._waiting) * (settings.cue_s + rest_s) + rest_s * bool(self.cue)
        return max(self._until_s - now_s, 0) + coming_s + settings.still_s * (not self.closing)

    def hold(self, now_s: float) -> None:
        """Call in place of `advance` while no cue can be seen. One that was showing comes again."""
        if self.cue:
            self._waiting.append(self.cue)
            self._last = None
        self.held = True
        self._begin(None, now_s)

    def start_again(self) -> None:
        """Go on with the cues that are left, in a new recording whose clock starts at 0."""
        self.hold(0.0)
        self._last = None

    def redo(self, now_s: float) -> Annotation | None:
        """Show the latest cue again, after a pause. Returns the label that this takes back."""
        showing, last = self.cue, self._last
        if showing:
            self._waiting.appendleft(showing)
            last = last if now_s - self.since_s < REACTION_S else None
        if last:
            self._waiting.appendleft(last.label)
            self.done[last.label] -= 1
        self._last = None
        self._begin(None, now_s)
        return last

    def lose(self, seconds: float) -> None:
        """This much signal was lost, or came too late for the screen to be in step with it."""
        self._lost_s += seconds

    def advance(self, now_s: float) -> Annotation | None:
        """Move on if it is time, and return the label of the stretch that this ends."""
        self.held = False
        if now_s < self._until_s or self.finished:
            return None
        cue, start_s = self.cue, self.since_s
        sound = self._lost_s <= SPOILING_SHARE * (self._until_s - start_s)
        if cue is None:
            start_s += min(TAIL_S, self._settings.rest_s / 4)
            self.finished = not self._waiting
            self._begin(self._waiting.popleft() if self._waiting else None, now_s)
        else:
            if sound:
                self.done[cue] += 1
            else:
                self._waiting.append(cue)
            self._last = Annotation(start_s, now_s - start_s, cue) if sound else None
            self._begin(None, now_s)
        return Annotation(start_s, now_s - start_s, cue or REST) if sound else None

    def _begin(self, cue: str | None, now_s: float) -> None:
        self.cue = cue
        self.since_s, self._lost_s = now_s, 0.0
        rest_s = self._settings.rest_s * self._random.uniform(1, 1.5)
        rest_s += self._settings.still_s * self.closing
        self._until_s = now_s + (self._settings.cue_s if cue else rest_s)
