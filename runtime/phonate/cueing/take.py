"""A take from start to finish, shown on the terminal and, if there is one, on the page."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phonate.console import note
from phonate.cueing.cued_take import Session
from phonate.cueing.cues import CueSchedule, CueSettings
from phonate.cueing.page_prompter import PagePrompter
from phonate.cueing.prompter import Prompter
from phonate.outputs.web.page import Mode, Page
from phonate.recordings.recording import Annotation, Gap, Recording, merge_gaps
from phonate.signals import Counts
from phonate.sources import Source


def run_take(
    session: Session, page: Page | None, duration_s: float | None = None, mode: Mode = "record"
) -> None:
    """`page` is the session's own, and not yet attached."""
    views = []
    if page:
        page.on_request = session.ask
        page.attach(session.source, mode)
        page.share_warnings(session.source)
        views.append(PagePrompter(page).show)
    if schedule := session.schedule:
        note(
            f"{schedule.total} cues, in about {schedule.left_s(0) / 60:.1f} minutes. "
            "Say each word once as it shows, and keep still in between."
        )
    with Prompter() as prompter:
        session.run(duration_s, *views, prompter.show)


def cued_recording(
    source: Source,
    settings: CueSettings,
    page: Page | None = None,
    give_stop: Callable[[Callable[[], None]], None] = lambda stop: None,
) -> Recording:
    """Cue the person, and keep it all in memory. `give_stop` is handed a way to end early."""
    recorder = MemoryRecorder(source)
    session = Session(source, recorder, CueSchedule(settings), page)
    give_stop(session.stop)
    run_take(session, page, mode="calibrate")
    return recorder.recording()


class MemoryRecorder:
    error = None

    def __init__(self, source: Source) -> None:
        nothing = np.zeros((0, len(source.layout.channels)), np.int32)
        self._empty = Recording(
            "the cued words", source.layout, nothing, simulated=source.simulated
        )
        self._blocks: list[Counts] = [nothing]
        self._gaps: list[Gap] = []
        self._labels: list[Annotation] = []
        self._samples = 0

    def write(self, counts: Counts) -> None:
        self._blocks.append(counts)
        self._samples += len(counts)

    def gap(self, samples: int) -> None:
        self._gaps.append(Gap(self._samples, samples))
        self.write(np.zeros((samples, len(self._empty.layout.channels)), np.int32))

    def annotate(self, onset_s: float, duration_s: float, label: str) -> None:
        self._labels.append(Annotation(onset_s, duration_s, label))

    def retract(self, onset_s: float, duration_s: float, label: str) -> None:
        self._labels.remove(Annotation(onset_s, duration_s, label))

    def recording(self) -> Recording:
        return replace(
            self._empty,
            counts=np.concatenate(self._blocks),
            annotations=tuple(sorted(self._labels, key=lambda label: label.onset_s)),
            gaps=merge_gaps(self._gaps, self._samples),
        )
