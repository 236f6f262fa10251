"""The language model: general n-grams, mixed with the person's own names and phrases."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from phonate.text.layout import Layout, TextError, spelling, words_of
from phonate.text.lexicon import Lexicon
from phonate.text.ngrams import END, START, Ngrams

History = tuple[str, ...]
"""The last words, oldest first."""

OWN_SHARE, OWN_PRIOR_WORDS = 0.2, 100
"""A long list of their own gives this share of a person's words; one of so many, half of that."""
OWN_NEXT_SHARE = 0.3
"""After a word of one of their phrases, the chance that the phrase goes on."""
COMMON = 1e-4
"""So common a word is not taken for a name, however the list writes it."""
LEAST_END = 0.002
PREDICTED_FROM = 200
OBSCENE = re.compile(
    r"\w*(fuck|shit|asshole|arsehole|bitch|bastard|blowjob|whore)\w*|(cunt|twat|wank|slut|dickhead"
    r"|cocksuck|nigg[ae]|faggot|dildo|jizz|piss|porn)\w*|(ass|arse|cock|dick|fag|tit|prick|puss(y|ie)"
    r"|bollock|retard|spic|kike|chink|coon|dyke|cum|rape)(s|es|d|ed)?"
)


class Language:
    def __init__(self, layout: Layout) -> None:
        self.alphabet = alphabet = layout.alphabet
        self._english = layout.language_model is None
        self._ngrams = ngrams = Ngrams(layout.language_model)
        listed, ngrams.words = ngrams.words, []
        self._in_capitals = not any(word.islower() for word in listed if word[0] != "<")
        self._written: dict[str, str] = {}
        self._own: dict[str, float] = {}
        self._own_next: dict[str, Counter[str]] = defaultdict(Counter)
        self._own_share = 0.0
        self._learn(layout.vocabulary)

        listed += [word for word in self._own if not ngrams.probability(word)]
        spellings = [None if "<" in word else spelling(word, alphabet) for word in listed]
        spellings = [
            word if own == word else own for word, own in zip(listed, spellings, strict=True)
        ]
        order = sorted(
            (at for at, own in enumerate(spellings) if own), key=lambda at: spellings[at] or ""
        )
        if not order:
            raise TextError(
                "The layout's letters spell no word of the language model. Give it the letters of "
                'that language, or name another model, as in language_model = "greek.arpa".'
            )
        self._words = [listed[at] for at in order]
        chances = np.fromiter((self.probability(word, ()) for word in self._words), np.float32)
        self.lexicon = Lexicon(alphabet, [spellings[at] or "" for at in order], chances)

    def probability(self, word: str, history: History) -> float:
        chance = self._ngrams.probability(word, history)
        chance += self._own_share * (self._own.get(word, 0) - chance)
        if history and (following := self._own_next.get(history[-1])):
            share = OWN_NEXT_SHARE * (self._own_share if history[-1] == START else 1)
            chance += share * (following[word] / following.total() - chance)
        return chance

    def ending(self, history: History) -> float:
        """The chance that a message ends here. A person may stop anywhere."""
        return max(self.probability(END, history), LEAST_END)

    def word(self, letters: str, history: History) -> tuple[str, float]:
        """The likeliest word that is spelt so, and the chance of any: "its" and "it's" are one."""
        words = [self._words[at] for at in self.lexicon.places(letters)]
        chances = [self.probability(word, history) for word in words]
        best = words[chances.index(max(chances))] if words else letters
        return best, sum(chances) + self.lexicon.prefix(letters).unlisted

    def predict(self, letters: str, history: History) -> str | None:
        """The likeliest word that begins so, and is neither just that nor obscene."""
        places = set(self.lexicon.commonest(letters, PREDICTED_FROM)) - {
            *self.lexicon.places(letters)
        }
        words = [word for at in sorted(places) if not self.is_obscene(word := self._words[at])]
        return max(words, key=lambda word: self.probability(word, history), default=None)

    def is_obscene(self, word: str) -> bool:
        return bool(OBSCENE.fullmatch(word.lower())) and word not in self._own

    def written(self, word: str) -> str:
        if self._english and word.partition("'")[0] == "i":
            return word.capitalize()
        plain = word.lower() if self._in_capitals else word
        return self._written.get(word, plain.replace(".", ""))

    def sentence(self, words: Sequence[str]) -> str:
        text = " ".join(map(self.written, words))
        return text[:1].title() + text[1:]

    def _learn(self, phrases: Sequence[str]) -> None:
        counts: Counter[str] = Counter()
        for written in map(words_of, phrases):
            words = [self._as_listed(each) for each in written]
            counts.update(words)
            for place, (word, form) in enumerate(zip(words, written, strict=True)):
                chance = self._ngrams.probability(word)
                opens_phrase = not place and len(words) > 1 and chance > 0
                if form != form.lower() and chance < COMMON and not opens_phrase:
                    self._written[word] = form
            for word, following in pairwise([START, *words, END]) if words[1:] else ():
                self._own_next[word][following] += 1
        self._own = {word: count / counts.total() for word, count in counts.items()}
        self._own_share = OWN_SHARE * counts.total() / (counts.total() + OWN_PRIOR_WORDS)

    def _as_listed(self, word: str) -> str:
        return max((word.lower(), word, word.upper()), key=self._ngrams.probability)
