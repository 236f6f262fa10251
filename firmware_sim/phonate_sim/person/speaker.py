"""What the person does, and when: how hard each site works at any moment."""

import math
import unicodedata
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phonate.recordings.recording import Annotation
from phonate_sim.person.bodies import Body
from phonate_sim.person.options import Options
from phonate_sim.sessions.mixture import Floats
from phonate_sim.sessions.session import contrasts

REACTION_S, REACTION_SPREAD = 0.38, 0.3
"""The median. This spread and the next two are those of a logarithm."""
STRENGTH_SPREAD, LENGTH_SPREAD = 0.25, 0.13
WORD_CONTRAST, GESTURE_SCATTER = 0.3, 0.22
"""How much a site varies between words, and between two sayings of one."""
CHAT_PAUSE_S = (2.0, 4.5)
LETTER_PAUSE_S, MESSAGE_PAUSE_S = (0.7, 1.1), 8.0
FORESIGHT_S = 0.2
"""More than the effort is asked for at a time, so that a scripted word is never late."""
RUN_WORDS = (2, 4)
SWALLOW_PAUSE_S = (15.0, 45.0)


@dataclass(frozen=True)
class Gesture:
    start_s: float
    stop_s: float
    sizes: Floats
    hold_s: float = 0.0
    """How much of that time is spent held at the peak."""

    def swell(self, time_s: Floats) -> Floats:
        moving_s, since_s = self.stop_s - self.start_s - self.hold_s, time_s - self.start_s
        through = (since_s - (since_s - moving_s / 2).clip(0, self.hold_s)) / moving_s
        return np.minimum(1, 1.5 * np.sin(np.pi * through.clip(0, 1)))


class Speaker:
    """`person` draws how the words are said, and `chance` each saying of them."""

    def __init__(
        self, body: Body, person: np.random.Generator, chance: np.random.Generator, options: Options
    ) -> None:
        self.meant: list[Annotation] = []
        self.chatter: Sequence[str] = ()
        self.message: Sequence[str] = ()
        """The words that spell it."""
        self.script: deque[str] = deque()
        """Words still to be said, in this order."""
        self._sites, self._chance, self._options = body.sites, chance, options
        self._known: dict[str, Floats] = {}
        if body.vocabulary:
            patterns = contrasts(person, len(body.vocabulary), 2 * body.sites)
            self._known = dict(
                zip(body.vocabulary, patterns.reshape(-1, 2, body.sites), strict=True)
            )
        self._gestures: list[Gesture] = []
        self._unsaid: list[str] = []
        self._busy_until_s = 0.0
        self._chat_s = chance.uniform(*CHAT_PAUSE_S)
        self._swallow_s = chance.uniform(*SWALLOW_PAUSE_S)

    def answer(self, word: str, cue_s: float) -> None:
        self._say(word, cue_s + REACTION_S * self._chance.lognormal(0, REACTION_SPREAD))

    def effort(self, time_s: Floats) -> Floats:
        """Shaped (samples, sites), and about 1 during a word. Time must not go back."""
        now_s = time_s[0]
        self._act_unprompted(now_s)
        self._gestures = [gesture for gesture in self._gestures if gesture.stop_s > now_s]
        effort = np.zeros((len(time_s), self._sites))
        for gesture in self._gestures:
            effort += gesture.swell(time_s)[:, None] * gesture.sizes
        return effort

    def _act_unprompted(self, now_s: float) -> None:
        if self.message and now_s >= self._chat_s:
            self._unsaid = self._unsaid or list(reversed(self.message))
            self._say(self._unsaid.pop(), now_s)
            wait_s = self._options.quick_s or self._chance.uniform(*LETTER_PAUSE_S)
            self._chat_s = self._busy_until_s + (wait_s if self._unsaid else MESSAGE_PAUSE_S)
        elif self.script and now_s + FORESIGHT_S >= self._chat_s:
            self._say(self.script.popleft(), self._chat_s)
            if (pause_s := self._options.quick_s) is None:
                pause_s = self._chance.uniform(*CHAT_PAUSE_S)
            self._chat_s = self._busy_until_s + pause_s
        elif self.chatter and now_s >= self._chat_s:
            self._unsaid = self._unsaid or self._chance.permutation(self.chatter).tolist()
            self._say(self._unsaid.pop(), now_s)
            if (pause_s := self._options.quick_s) is not None:
                for _ in range(1, self._chance.integers(*RUN_WORDS, endpoint=True)):
                    word = self.chatter[int(self._chance.integers(len(self.chatter)))]
                    self._say(word, self._busy_until_s + pause_s)
            self._chat_s = self._busy_until_s + self._chance.uniform(*CHAT_PAUSE_S)
        elif now_s >= max(self._swallow_s, self._busy_until_s + 0.7):
            throat = np.linspace(-6, 1.5, self._sites)
            self._move(np.array([throat, throat - 1]), now_s, 0.5)
            self._swallow_s = now_s + self._chance.uniform(*SWALLOW_PAUSE_S)

    def _say(self, word: str, start_s: float) -> None:
        sounds = unicodedata.normalize("NFKD", word).casefold()
        shape = self._known[sounds] if sounds in self._known else self._shape(sounds)
        start_s = max(start_s, self._busy_until_s)
        self._move(shape, start_s, min(0.42 + 0.045 * len(sounds), 1.3), self._options.hold_s)
        self.meant.append(Annotation(start_s, self._busy_until_s - start_s, word))

    def _shape(self, sounds: str) -> Floats:
        """Shaped (gestures, sites), and made of the letters', so like words are easily confused."""
        seed = self._options.seed
        letters = np.vstack(
            [
                np.random.default_rng([seed, ord(letter)]).normal(size=(2, self._sites))
                for letter in sounds or " "
            ]
        )
        parts = np.array_split(letters, min(max(len(sounds) // 3, 2), 5))
        return np.array([part.sum(axis=0) / math.sqrt(len(part)) for part in parts])

    def _move(self, shape: Floats, start_s: float, usual_s: float, hold_s: float = 0) -> None:
        """The last gesture is held for `hold_s`."""
        chance = self._chance
        length_s = usual_s * chance.lognormal(0, LENGTH_SPREAD)
        strength = chance.lognormal(0, STRENGTH_SPREAD)
        # Each gesture runs into the next by a third of its own length.
        step_s = length_s / (len(shape) + 0.5)
        for index, pattern in enumerate(shape):
            sizes = strength * chance.lognormal(WORD_CONTRAST * pattern, GESTURE_SCATTER)
            at_s = start_s + index * step_s
            held_s = hold_s * (index == len(shape) - 1)
            self._gestures.append(Gesture(at_s, at_s + 1.5 * step_s + held_s, sizes, held_s))
        self._busy_until_s = start_s + length_s + hold_s
