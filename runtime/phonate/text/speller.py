"""Frames in, text out: when a message grows, ends, and may be spoken."""

from collections.abc import Callable
from dataclasses import dataclass

from phonate.decoder import Frame
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Utterance
from phonate.stages.prototypes import RECENT
from phonate.text.evidence import FAINT, HURRIED, SLOW, Listener
from phonate.text.language import Language
from phonate.text.layout import Layout
from phonate.text.message import Message

SURE, PLAUSIBLE = 0.9, 0.02
"""Confidences: to be spoken with no send key, and to count towards the known confusions."""
PAUSE_S = 4.0
LONGEST_MESSAGE = 500
"""Characters. Without a send key a message ends there, unspoken; with one it stops growing."""
CLOCK_EVERY = 10
"""Frames. Of those between, only one with an utterance matters."""
MOST_FAINT = 3
"""Faint utterances in a row. A restless signal makes them without end, so any more are ignored."""
KEY_ODDS, SEND_ODDS = 0.1, 3
"""Before its score, of a key against a letter; for send, times the chance that the message ends."""


@dataclass(frozen=True)
class Text:
    time: float
    """Seconds of signal, when it was decided."""
    text: str
    final: bool = False
    confidence: float | None = None
    """Of a final text: the probability that the whole of it is what was meant."""
    alternatives: tuple[str, ...] = ()
    prediction: str | None = None
    """The word that the accept key would write."""
    spoken: bool = False
    """Whether it may be said for the person: they sent it, or have no send key and it is sure."""


class Speller:
    """Spells with one stream's utterances. Give it every frame, in order."""

    def __init__(self, layout: Layout, teach: Callable[[int, str], None] | None = None) -> None:
        """`teach`, as a rule `Decoder.teach`, is given the letters of each spoken message."""
        self.layout, self._teach = layout, teach
        self.may_speak = True
        """While it is False, no message is `spoken`, and none teaches."""
        self._language, self._listener = Language(layout), Listener(layout)
        self._keys = {word: key for key, word in layout.keys.items()}
        self._has_send = "send" in layout.keys
        self._message: Message | None = None
        self._shown: tuple[str, str | None] = "", None
        self._now_s = self._active_s = 0.0
        self._newest = self._faint = 0
        self._last_word: str | None = None

    def push(self, frame: Frame) -> list[Text]:
        """Returns what has changed."""
        self._now_s = (frame.index + 1) / FRAMES_PER_SECOND
        if frame.utterance:
            return self._hear(frame.utterance)
        if not self._message or frame.index % CLOCK_EVERY:
            return []
        if not frame.valid:  # the person may be spelling on, unheard
            self._active_s += CLOCK_EVERY / FRAMES_PER_SECOND
            return []
        under_way = sum(frame.scores[word] for word in self.layout.letters) > FAINT / 2
        if self._now_s - self._active_s < PAUSE_S or under_way:
            return []
        if not self._has_send:
            return self._end()
        self._message = self._message if self._message.text else None
        return []

    def finish(self) -> list[Text]:
        """The stream has ended, or is paused. A message that is cut short is not spoken."""
        return self._end(cut_short=True) if self._message and not self._has_send else []

    def _hear(self, utterance: Utterance) -> list[Text]:
        self._newest = utterance.id
        self._faint = self._faint + 1 if utterance.presence < FAINT else 0
        if self._faint > MOST_FAINT:
            return []
        evidence = self._listener.hear(utterance, not self._message)
        if not self._faint or not self._message:
            self._active_s = self._now_s
        elif HURRIED < evidence.pace < SLOW:  # it may be a letter, so wait for one more
            beat_s = min(SLOW * self._listener.usual_wait_s, PAUSE_S)
            self._active_s = max(self._active_s, self._now_s + beat_s - PAUSE_S)
        message = self._message = self._message or Message(
            self._language, self._listener.word_of, self._has_send
        )
        key = self._key_of(utterance, message)
        if key == "send":
            return self._end(sent=True)
        if key:
            {"delete": message.delete, "next": message.step, "accept": message.accept}[key]()
        elif len(message.text) < LONGEST_MESSAGE:
            message.hear(evidence)
        elif not self._has_send:
            return self._end(cut_short=True)
        predicted = message.prediction if "accept" in self.layout.keys else None
        return self._show(message.text, predicted and self._language.written(predicted))

    def _key_of(self, utterance: Utterance, message: Message) -> str | None:
        """A letter may be misheard as a key. So a doubtful key counts only if it is said again."""
        word, before = utterance.word, self._last_word
        self._last_word = word or before
        if word is None or not (key := self._keys.get(word)):
            return None
        score = utterance.scores[word]
        odds = SEND_ODDS * message.chance_of_ending if key == "send" else KEY_ODDS
        return key if score * max(odds, word == before) > 1 - score else None

    def _show(self, text: str, prediction: str | None = None) -> list[Text]:
        before, self._shown = self._shown, (text, prediction)
        return [] if before == self._shown else [Text(self._now_s, text, prediction=prediction)]

    def _end(self, sent: bool = False, cut_short: bool = False) -> list[Text]:
        message, self._message = self._message, None
        assert message
        confidence, alternatives, lessons = message.end(as_shown=sent)
        if not message.text:
            return self._show("")
        if cut_short:  # as likely as not, more was to come
            confidence /= 2
        spoken = self.may_speak and (sent or confidence >= SURE)
        if confidence > PLAUSIBLE:
            self._listener.note(lessons)
        for evidence, word in lessons if spoken else ():
            if self._teach and evidence.utterance.id > self._newest - RECENT // 2:
                self._teach(evidence.utterance.id, word)
        self._shown = "", None
        confidence = int(confidence * 1e4) / 1e4
        return [
            Text(self._now_s, message.text, True, confidence, tuple(alternatives), None, spoken)
        ]
