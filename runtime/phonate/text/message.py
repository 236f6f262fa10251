"""One message as it is written: the part that keys have settled, and a search for the rest."""

from collections import defaultdict
from math import exp, log, sqrt

from phonate.text.alignment import align
from phonate.text.evidence import MISSED_AT_END, Evidence
from phonate.text.language import Language
from phonate.text.layout import SPACE, spelling
from phonate.text.search import READINGS, Reading, Search, history_of

MOST_UNSETTLED = 250
"""Utterances. Then what is shown is settled, which bounds the work on each."""
READY_TO_SEND = 30
"""With a send key, what is shown is what is sent. So a reading that could end here counts more."""
NO_MESSAGE, ANOTHER_MOVEMENT = 1.0, 0.6
"""The odds that all the utterances are chance movements, and that one more of those follows."""
SHARPENING = 0.55, 0.75
"""The weights' power, if no letter agrees with the decoder; and what it gains if all do. So a
fluent reading of poor evidence is not sure."""


class Message:
    def __init__(self, language: Language, word_of: dict[str, str], has_send: bool) -> None:
        self.reading = self._shown_before = Reading()
        """The one that is shown, and the one that was before the last utterance."""
        self._language, self._word_of, self._has_send = language, word_of, has_send
        self._search = Search(language, word_of, self.reading)
        self._settled: list[Evidence | None] = []
        """For each settled letter, its utterance."""
        self._offered: list[Reading] = []
        """While the person steps through them."""
        self._by_chance = log(NO_MESSAGE)

    @property
    def text(self) -> str:
        return self._text_of(self.reading)

    @property
    def prediction(self) -> str | None:
        return self._language.predict(self.reading.unfinished, history_of(self.reading.words))

    @property
    def chance_of_ending(self) -> float:
        """Here, by the language model."""
        return self._search.ended()[1] / self._search.total

    def hear(self, evidence: Evidence) -> None:
        if self._offered or len(self._search.heard) >= MOST_UNSETTLED:
            self._settle(self.reading)
        # Chewing or walking repeats one movement.
        last = self._search.heard[-1].words if self._search.heard else None
        repeated = 1 if last is None else len(last) * float(last @ evidence.words)
        self._by_chance += log(ANOTHER_MOVEMENT * max(sqrt(evidence.doubt), (1 + repeated) / 2))
        self._search.hear(evidence)
        self._shown_before, self.reading = self.reading, self._ranked()[0]

    def step(self) -> None:
        """To the next reading. The last word's own letters come early, to spell any name."""
        if not self._offered:
            ranked, (words, letters) = self._ranked(), self._shown_before
            scores = self._search.heard[-1].utterance.scores if self._search.heard else {}
            said = max(scores, key=scores.__getitem__, default=None)
            own = [letter for letter, word in self._word_of.items() if word == said]
            variants = [Reading(words, letters + letter) for letter in own if letter != SPACE]
            readings = [self.reading, *ranked[:3], *variants, *ranked[3 : 2 * READINGS]]
            texts: dict[str, Reading] = {}
            for reading in readings:
                texts.setdefault(self._text_of(reading), reading)
            self._offered = list(texts.values())
        self._offered.append(self._offered.pop(0))
        self.reading = self._offered[0]

    def delete(self) -> None:
        words, letters = self.reading
        self._settle(Reading(words if letters else words[:-1]))

    def accept(self) -> None:
        if word := self.prediction:
            self._settle(Reading((*self.reading.words, word)))

    def end(self, as_shown: bool) -> tuple[float, list[str], list[tuple[Evidence, str]]]:
        """Returns the chance that the text was meant, the likeliest others, and its lessons."""
        readings, total = self._search.ended(MISSED_AT_END)
        weights: dict[str, float] = defaultdict(float)
        for reading, weight in sorted(readings.items(), key=lambda item: -item[1])[: 4 * READINGS]:
            weights[self._text_of(reading)] += weight
        ranked = sorted(weights, key=lambda text: -weights[text])
        if not as_shown:
            self.reading = max(readings, key=readings.__getitem__)
        rivals = [*weights.values(), max(total - sum(weights.values()), 0)]
        if not self._settled:
            rivals.append(exp(min(self._by_chance - self._search.scale, 100)))
        lessons = self._lessons()
        agreed = sum(each.utterance.scores[word] for each, word in lessons)
        power = SHARPENING[0] + SHARPENING[1] * agreed / max(len(self._letters_of(self.reading)), 1)
        confidence = (weights[self.text] / total) ** power / sum(
            (each / total) ** power for each in rivals
        )
        others = [text for text in ranked if text and text != self.text]
        decent = [text for text in others if not any(map(self._language.is_obscene, text.split()))]
        return float(confidence), decent[:3], lessons

    def _lessons(self) -> list[tuple[Evidence, str]]:
        """Each utterance that surely stood for a letter of the text, with that letter's word."""
        pairs = zip(self._utterances(), self._letters_of(self.reading), strict=True)
        return [(utterance, self._word_of[letter]) for utterance, letter in pairs if utterance]

    def _ranked(self) -> list[Reading]:
        weights = self._search.so_far()
        for reading, weight in self._search.ended()[0].items() if self._has_send else ():
            weights[reading] = weights.get(reading, 0) + READY_TO_SEND * weight
        return sorted(weights, key=lambda reading: -weights[reading])

    def _settle(self, reading: Reading) -> None:
        """What a person has looked at and kept is not revised."""
        count = len(self._letters_of(reading))
        self._settled = (self._utterances() + [None] * count)[:count]
        self._search = Search(self._language, self._word_of, reading)
        self.reading, self._offered, self._by_chance = reading, [], log(NO_MESSAGE)

    def _utterances(self) -> list[Evidence | None]:
        letters, alphabet = self._letters_of(self.reading), self._language.alphabet + SPACE
        codes = [alphabet.index(letter) for letter in letters[len(self._settled) :]]
        return self._settled + align(codes, self._search.heard)

    def _letters_of(self, reading: Reading) -> str:
        spelt = (spelling(word, self._language.alphabet) or "" for word in reading.words)
        return SPACE.join([*spelt, reading.unfinished])

    def _text_of(self, reading: Reading) -> str:
        words, letters = reading
        if letters:
            words = *words, self._language.word(letters, history_of(words))[0]
        return self._language.sentence(words)
