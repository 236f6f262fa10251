"""A run, on the page."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.controls import Controls, id_of
from phonate.outputs.transcript import Entry, Transcript
from phonate.outputs.web.page import Page
from phonate.recordings.recording import Annotation
from phonate.signals import FRAMES_PER_SECOND, Counts
from phonate.stages.decision import Event, Utterance

if TYPE_CHECKING:
    from phonate.text import Layout, Text


class PageOutput(Output):
    every_sample = every_utterance = True

    def __init__(
        self,
        page: Page,
        algorithmic_delay_ms: float,
        meant: Sequence[Annotation] | None = None,
        controls: Controls | None = None,
        ignored: Sequence[str] = (),
    ) -> None:
        """`ignored` names the source's channels that the model does not use."""
        self._page, self._transcript, self._controls = page, Transcript(meant), controls
        self._frames_shown = 0
        self._newest: dict[str, int] = {}
        """The id of each word's newest event."""
        self._said: tuple[int, str] | None = None
        """The event that the listener's view shows."""
        self.written_at_s: float | None = None
        """When a message that is under way last changed."""
        self.no_message: set[str] = set()
        """The words that say nothing to a listener by themselves."""
        delays = {"budget_ms": 1000 / FRAMES_PER_SECOND, "algorithmic_ms": algorithmic_delay_ms}
        page.show({"delays": delays, "ignored": list(ignored)}, urgent=True)
        if controls:
            page.on_request, controls.on_taught = controls.ask, self._mark_taught

    @property
    def dropped(self) -> int:
        return self._page.dropped

    def write(self, frame: Frame) -> None:
        if frame.event:
            self._page.show({"controls": self._control_state()}, urgent=True)
            self._add_event(frame.event)
        if frame.utterance and self._controls:
            self._add_utterance(frame.utterance)

    def show_layout(self, layout: "Layout") -> None:
        letters = sorted(layout.letters.items(), key=lambda pair: (pair[1] == " ", pair[1]))
        shown = {"letters": letters, "keys": list(layout.keys.items())}
        self._page.show({"layout": shown}, urgent=True)

    def write_text(self, text: "Text") -> None:
        """The listener sees only what may be spoken: a guess is for the person alone."""
        from phonate.text.speller import SURE

        sure = (text.confidence or 0) >= SURE
        self._page.show({"message": asdict(text) | {"sure": sure}}, urgent=True)
        self.written_at_s = time.monotonic() if text.text and not text.final else None
        if text.spoken:
            self._said = None
            self._page.show({"said": {"text": text.text, "sure": sure}}, urgent=True)

    def show_phrase(self, word: str, phrase: str) -> None:
        self._page.add("words", self._naming(self._newest[word]) | {"phrase": phrase})
        self._tell_listener(phrase, word)

    def watch(self, counts: Counts) -> None:
        self._page.watch(counts)

    def tick(self, progress: Progress) -> None:
        for entry in self._transcript.missed(progress):
            self._add(entry)
        frame, flowing = progress.latest, progress.frames != self._frames_shown
        self._frames_shown = progress.frames
        run = {
            "state": "waiting" if not (frame and flowing) else "on" if frame.valid else "silent",
            "scores": list(frame.scores.items()) if frame else [],
            "faults": list(progress.faults.items()),
            "deadline_misses": progress.deadline_misses,
            "compute_us": progress.compute_us,
            "lag_us": progress.lag_us,
        }
        link = {"time": progress.frames / FRAMES_PER_SECOND, "lost": progress.lost_samples}
        self._page.show({"run": run, "link": link, "controls": self._control_state()})

    def _add_event(self, event: Event) -> None:
        *missed, heard = self._transcript.hear(event)
        for entry in missed:
            self._add(entry)
        self._add(heard, id_of(event))
        self._newest[event.label] = id_of(event)
        if not self._paused and event.label not in self.no_message:
            self._tell_listener(event.label, event.label)

    def _tell_listener(self, text: str, word: str) -> None:
        self._said = self._newest[word], word
        self._page.show({"said": {"text": text}}, urgent=True)

    def _add_utterance(self, utterance: Utterance) -> None:
        """An event's row gains the final scores, and what was refused gets a row of its own."""
        scores = utterance.scores
        likeliest = sorted(scores, key=scores.__getitem__, reverse=True)
        if utterance.word is None:
            self._add(Entry(utterance.onset, None, None), utterance.id, likeliest=likeliest)
        else:
            self._page.add("words", self._naming(utterance.id) | {"likeliest": likeliest})

    def _mark_taught(self, utterance: int, word: str | None) -> None:
        self._page.add("words", self._naming(utterance) | {"taught": word})
        if self._said and self._said[0] == utterance and self._said[1] != word:
            self._page.show({"said": {"text": "That was not what I meant."}}, urgent=True)

    def _add(self, entry: Entry, utterance: int | None = None, **more: Any) -> None:
        now = {"at_s": time.monotonic(), "paused": self._paused}
        self._page.add("words", asdict(entry) | now | self._naming(utterance) | more)

    def _naming(self, utterance: int | None) -> dict[str, Any]:
        if utterance is None or not self._controls:
            return {}
        run = self._controls.run
        return {"key": f"{run}/{utterance}", "run": run, "utterance": utterance}

    @property
    def _paused(self) -> bool:
        return bool(self._controls and self._controls.paused)

    def _control_state(self) -> dict[str, Any] | None:
        shown = "paused", "words", "run", "learns", "notice", "notices"
        return {name: getattr(self._controls, name) for name in shown} if self._controls else None
