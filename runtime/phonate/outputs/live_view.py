"""For a terminal: events scroll by above the scores and the state of the link."""

from rich.cells import cell_len, set_cell_size
from rich.live import Live
from rich.text import Text

from phonate.console import printable, stdout
from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.relay import Relay
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Event

MOST_LABELS = 12
LABEL_CELLS = 24
BAR_CELLS = 30


def one_line(label: str) -> str:
    return printable(label).replace("\n", "\\n")


def event_line(event: Event) -> Text:
    return Text.assemble(
        (f"{event.time:9.2f} s  ", "dim"),
        (one_line(event.label), "bold green"),
        (f"  {event.confidence:.2f}", "dim"),
    )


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
    def __init__(self, live: bool = True) -> None:
        """Unless `live`, it waits for the terminal and drops no event."""
        self._live = live
        self._screen = Live(console=stdout, auto_refresh=False, transient=True)
        self._screen.start()
        self._relay = Relay()
        self._frames_shown = 0

    @property
    def dropped(self) -> int:
        return self._relay.dropped

    def write(self, frame: Frame) -> None:
        if frame.event and self._live:
            self._relay.submit(self._show_event, frame.event, urgent=True)
        elif frame.event:
            self._show_event(frame.event)

    def warn(self, message: str) -> None:
        """Written straight to stderr, a warning would be drawn over."""
        self._relay.submit(stdout.print, Text(f"warning: {printable(message)}", "yellow"))

    def tick(self, progress: Progress) -> None:
        if not self._relay.waiting:
            self._relay.submit(self._draw, progress)

    def _show_event(self, event: Event) -> None:
        stdout.print(event_line(event))

    def _draw(self, progress: Progress) -> None:
        frame = progress.latest
        view = Text("\n", no_wrap=True, overflow="ellipsis")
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
        self._screen.update(view, refresh=True)

    def close(self) -> None:
        self._relay.close()
        self._screen.stop()
