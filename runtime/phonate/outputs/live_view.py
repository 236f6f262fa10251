"""For a terminal: the words, then the scores and the state of the link, then the warnings."""

import time
from collections import deque
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size
from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from phonate.console import one_line, printable, stdout, warn
from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.controls import Controls
from phonate.outputs.key_controls import KeyControls
from phonate.outputs.message_view import message_line, message_panel
from phonate.outputs.relay import Relay
from phonate.outputs.transcript import Entry, Transcript
from phonate.recordings.recording import Annotation
from phonate.signals import FRAMES_PER_SECOND
from phonate.text import Layout
from phonate.text import Text as Message

MOST_LABELS = 8
LABEL_CELLS = 24
BAR_CELLS = 30
SHOWN_WARNINGS, KEPT_WARNINGS = 2, 50
WORD_S = 3.0
"""An older word would pass for the answer to whatever the person has said since."""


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
    def __init__(
        self,
        live: bool = True,
        meant: Sequence[Annotation] | None = None,
        controls: Controls | None = None,
        keys: KeyControls | None = None,
        releases: bool = False,
    ) -> None:
        """Unless `live`, it waits for the terminal and drops no event."""
        self._live, self._controls, self._keys, self._releases = live, controls, keys, releases
        self._transcript = Transcript(meant)
        self._screen = Live(console=stdout, auto_refresh=False, transient=True)
        self._screen.start()
        self._relay = Relay()
        self._frames_shown = 0
        self._word, self._word_until_s = "", 0.0
        self._warnings: deque[str] = deque(maxlen=KEPT_WARNINGS)
        self._layout: Layout | None = None
        self._message: Message | None = None

    @property
    def dropped(self) -> int:
        return self._relay.dropped

    def write(self, frame: Frame) -> None:
        if self._releases and (release := frame.release):
            name = set_cell_size(f"  {one_line(release.label)} released", LABEL_CELLS + 4)
            self._print(Text(f"{name}{release.time:9.2f} s", "dim"))
        if frame.event:
            self._word = frame.event.label
            self._word_until_s = 0 if self._paused else time.monotonic() + WORD_S
            self._add(self._transcript.hear(frame.event))

    def show_layout(self, layout: Layout) -> None:
        self._layout = layout

    def write_text(self, text: Message) -> None:
        self._message = text
        if text.final:
            self._print(message_line(text))

    def tell(self, message: str) -> None:
        """Add a line among the words."""
        self._print(Text(f"  {one_line(message)}", "cyan"))

    def warn(self, message: str) -> None:
        """The newest stay at the foot of the view. All go to stderr when it closes."""
        self._warnings.append(message)

    def tick(self, progress: Progress) -> None:
        self._add(self._transcript.missed(progress))
        if not self._relay.waiting:
            self._relay.submit(self._draw, progress)

    @property
    def _paused(self) -> bool:
        return bool(self._controls and self._controls.paused)

    def _add(self, entries: list[Entry]) -> None:
        spelling = self._layout.words if self._layout else ()
        for entry in entries:
            if (entry.label or entry.meant) not in spelling:
                self._print(entry_line(entry).append("   paused" * self._paused, "yellow"))

    def _print(self, line: Text) -> None:
        if self._live:
            self._relay.submit(stdout.print, line, urgent=True)
        else:
            stdout.print(line)

    def _large_word(self) -> Text:
        if self._paused:
            return Text("paused", "bold yellow", justify="center")
        corrected = self._controls and self._controls.last is None
        if time.monotonic() < self._word_until_s and not corrected:
            return Text(one_line(self._word), "bold", justify="center")
        return Text("listening", "dim", justify="center")

    def _draw(self, progress: Progress) -> None:
        parts: list[RenderableType] = [Panel(self._large_word(), padding=1), self._state(progress)]
        if self._layout:
            parts.insert(0, message_panel(self._message, self._layout))
        if self._keys and (prompt := self._keys.prompt):
            parts.append(Text(one_line(prompt), "cyan"))
        if warnings := list(self._warnings):
            newest = Text("\n".join(map(printable, warnings[-SHOWN_WARNINGS:])), "yellow")
            title = f"warnings: {len(warnings)}" + "+" * (len(warnings) == KEPT_WARNINGS)
            parts.append(Panel(newest, title=title, title_align="left", border_style="yellow"))
        self._screen.update(Group(*parts), refresh=True)

    def _state(self, progress: Progress) -> Text:
        frame = progress.latest
        view = Text(no_wrap=True, overflow="ellipsis")
        if frame and not self._layout:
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
