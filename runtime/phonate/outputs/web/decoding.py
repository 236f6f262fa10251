"""A run, on the page."""

from collections.abc import Sequence
from dataclasses import asdict

from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.transcript import Transcript
from phonate.outputs.web.page import Page
from phonate.recordings.recording import Annotation
from phonate.signals import FRAMES_PER_SECOND, Counts


class PageOutput(Output):
    every_sample = True

    def __init__(
        self, page: Page, algorithmic_delay_ms: float, meant: Sequence[Annotation] | None = None
    ) -> None:
        self._page, self._transcript = page, Transcript(meant)
        self._frames_shown = 0
        delays = {"budget_ms": 1000 / FRAMES_PER_SECOND, "algorithmic_ms": algorithmic_delay_ms}
        page.show({"delays": delays}, urgent=True)

    @property
    def dropped(self) -> int:
        return self._page.dropped

    def write(self, frame: Frame) -> None:
        for entry in self._transcript.hear(frame.event) if frame.event else ():
            self._page.add("words", asdict(entry))

    def watch(self, counts: Counts) -> None:
        self._page.watch(counts)

    def tick(self, progress: Progress) -> None:
        for entry in self._transcript.missed(progress):
            self._page.add("words", asdict(entry))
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
        self._page.show({"run": run, "link": link})
