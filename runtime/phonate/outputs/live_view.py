"""For a terminal: the words, then the scores and the state of the link, then the warnings."""

from collections import deque
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size
from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from phonate.console import printable, stdout, warn
from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.relay import Relay
from phonate.outputs.transcript import Entry, Transcript
from phonate.recordings.recording import Annotation
from phonate.signals import FRAMES_PER_SECOND

MOST_LABELS = 8
LABEL_CELLS = 24
BAR_CELLS = 30
SHOWN_WARNINGS, KEPT_WARNINGS = 2, 50


def one_line(label: str) -> str:
    return printable(label).replace("\n", "\\n")


def entry_line(entry: Entry) -> Text:
    sound = entry.verdict in (None, "right")
    line = Text()
    line.append(one_line(entry.label or "-"), "bold green" if sound else "bold red")
    line.pad_right(max(LABEL_CELLS - line.cell_len, 2))
    confidence = "" if entry.confidence is None else f"{entry.confidence:.2f}"
    line.append(f"{confidence:4}{entry.time:9.2f} s", "dim")
    if entry.verdict:
        line.append(f"   meant {one_line(entry.meant)}" if entry.meant else "   meant nothing")
        line.append("" if sound else f" ({entry.verdict})", "red")
    return line


def score_bars(frame: Frame) -> Text:
    """The likeliest labels, in the model's order so that they do not jump about."""
    shown = set(sorted(frame.scores, key=frame.scores.__getitem__)[-MOST_LABELS:])
    width = min(LABEL_CELLS, max(cell_len(one_line(label)) for label in frame.scores))
    bars, (full, empty) = Text(), ("#", ".") if stdout.options.ascii_only else ("█", "·")
    for label, score in frame.scores.items():
        if label in shown:
            filled = round(score * BAR_CELLS)
            bars.append(f"{set_cell_size(one_line(label), width)}  ")
            bars.append(full * filled, "cyan" if frame.valid else "dim")
            bars.append(empty * (BAR_CELLS - filled), "dim")
            bars.append(f"  {score:.2f}\n")
    return bars


class LiveView(Output):
    def __init__(self, live: bool = True, meant: Sequence[Annotation] | None = None) -> None:
        """Unless `live`, it waits for the terminal and drops no event."""
        self._live = live
        self._transcript = Transcript(meant)
        self._screen = Live(console=stdout, auto_refresh=False, transient=True)
        self._screen.start()
        self._relay = Relay()
        self._frames_shown = 0
        self._word = Text("listening", "dim", justify="center")
        self._warnings: deque[str] = deque(maxlen=KEPT_WARNINGS)

    @property
    def dropped(self) -> int:
        return self._relay.dropped

    def write(self, frame: Frame) -> None:
        if frame.event:
            self._add(self._transcript.hear(frame.event))

    def warn(self, message: str) -> None:
        """The newest stay at the foot of the view. All go to stderr when it closes."""
        self._warnings.append(message)

    def tick(self, progress: Progress) -> None:
        self._add(self._transcript.missed(progress))
        if not self._relay.waiting:
            self._relay.submit(self._draw, progress)

    def _add(self, entries: list[Entry]) -> None:
        for entry in entries:
            if self._live:
                self._relay.submit(self._show, entry, urgent=True)
            else:
                self._show(entry)

    def _show(self, entry: Entry) -> None:
        if entry.label:
            self._word = Text(one_line(entry.label), "bold", justify="center")
        stdout.print(entry_line(entry))

    def _draw(self, progress: Progress) -> None:
        parts: list[RenderableType] = [Panel(self._word, padding=1), self._state(progress)]
        if warnings := list(self._warnings):
            newest = Text("\n".join(map(printable, warnings[-SHOWN_WARNINGS:])), "yellow")
            title = f"warnings: {len(warnings)}" + "+" * (len(warnings) == KEPT_WARNINGS)
            parts.append(Panel(newest, title=title, title_align="left", border_style="yellow"))
        self._screen.update(Group(*parts), refresh=True)

    def _state(self, progress: Progress) -> Text:
        frame = progress.latest
        view = Text(no_wrap=True, overflow="ellipsis")
        if frame:
            view += score_bars(frame)
        if not frame or progress.frames == self._frames_shown:
            view.append("waiting for samples", "yellow")
        elif frame.valid:
            view.append("decoding", "green")
        else:
            view.append("silent: settling, railed or late", "yellow")
        self._frames_shown = progress.frames
        compute, lag = progress.compute_us, progress.lag_us
        view.append(
            f"  {progress.frames / FRAMES_PER_SECOND:.1f} s"
            f"  lost samples {progress.lost_samples}"
            f"  deadline misses {progress.deadline_misses}\n"
            f"compute p50 {compute['p50'] / 1000:.2f} p99 {compute['p99'] / 1000:.2f} ms"
            f"  lag p50 {lag['p50'] / 1000:.2f} p99 {lag['p99'] / 1000:.2f} ms"
        )
        return view

    def close(self) -> None:
        self._relay.close()
        self._screen.stop()
        while self._warnings:
            warn(self._warnings.popleft())
