"""Latency over time, and its tail, as an SVG picture. It needs no plotting library."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import cycle
from math import ceil, floor, log10

from phonate.console import printable
from phonate.live.timing import DEADLINE_NS
from phonate_sim.bench.runner import Bench
from phonate_sim.bench.trace import Trace

COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
GREY, GRID, LATE = "#999", "#e4e4e4", "#c8452d"
WIDTH, LEFT, RIGHT, PANEL, BETWEEN, LINE = 800, 64, 24, 220, 84, 18
DEADLINE_MS = DEADLINE_NS / 1e6

Series = list[tuple[Trace, str]]
"""With the colour of each."""


@dataclass(frozen=True)
class Axis:
    name: str
    ticks: Sequence[float]
    """The first and the last are its ends."""
    log: bool = True

    @classmethod
    def decades(cls, name: str, least: float, most: float) -> "Axis":
        return cls(name, [10.0**n for n in range(floor(log10(least)), ceil(log10(most)) + 1)])

    def share(self, value: float) -> float:
        ends = max(value, self.ticks[0]), self.ticks[0], self.ticks[-1]
        at, low, high = map(log10, ends) if self.log else ends
        return (at - low) / (high - low)


@dataclass(frozen=True)
class Panel:
    top: int
    across: Axis
    up: Axis

    def x(self, value: float) -> str:
        return f"{LEFT + self.across.share(value) * (WIDTH - LEFT - RIGHT):.1f}"

    def y(self, value: float) -> str:
        return f"{self.top + (1 - self.up.share(value)) * PANEL:.1f}"

    def grid(self) -> Iterator[str]:
        bottom = self.top + PANEL
        yield _text(LEFT, self.top - 10, self.up.name, 'font-weight="bold"')
        yield _text(WIDTH - RIGHT, bottom + 34, self.across.name, 'text-anchor="end"')
        for tick in self.across.ticks:
            yield f'<path d="M{self.x(tick)} {self.top}V{bottom}" stroke="{GRID}"/>'
            yield _text(self.x(tick), bottom + 16, f"{tick:g}", 'text-anchor="middle"')
        for tick in self.up.ticks:
            yield f'<path d="M{LEFT} {self.y(tick)}H{WIDTH - RIGHT}" stroke="{GRID}"/>'
            yield _text(LEFT - 8, self.y(tick), f"{tick:g}", 'text-anchor="end" dy="4"')


def as_svg(benches: Sequence[Bench]) -> str:
    models = list(zip(benches, cycle(COLOURS)))
    series = [(bench.floor, GREY) for bench in benches]
    series += [(bench.latency, colour) for bench, colour in models]
    legend = [(printable(bench.stats["model"]), colour) for bench, colour in models]
    legend += [("the floor: a reader that decodes nothing", GREY), ("the 10 ms deadline", LATE)]
    edges_ms = [edge / 1000 for trace, _ in series for edge, _ in trace.lag.bins_us()]
    latency = Axis.decades("latency, ms", max(min(edges_ms), 0.01), max(*edges_ms, 2 * DEADLINE_MS))
    top = LINE * (len(legend) + 3)
    parts = [
        *(
            _text(LEFT, LINE * row, f"\u25cf {name}", f'fill="{colour}"')
            for row, (name, colour) in enumerate(legend, 1)
        ),
        *_over_time(series, latency, top),
        *_tail(series, latency, top + PANEL + BETWEEN),
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {top + 2 * PANEL + 130}" '
        'font-family="sans-serif" font-size="13" fill="#333">\n'
        '<rect width="100%" height="100%" fill="#fff"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )


def _over_time(series: Series, latency: Axis, top: int) -> Iterator[str]:
    """A dot is the worst frame of a short stretch."""
    times_ns = [at * trace.stretch_ns for trace, _ in series for at in trace.worst_ns]
    first_ns, length_s = min(times_ns), max((max(times_ns) - min(times_ns)) / 1e9, 0.1)
    unit = 10.0 ** floor(log10(length_s / 10))
    step = next(unit * n for n in (1, 2, 5, 10) if unit * n * 10 >= length_s)
    seconds = Axis("seconds", [step * n for n in range(ceil(length_s / step) + 1)], log=False)
    panel = Panel(top, seconds, latency)
    yield from panel.grid()
    yield _deadline(f"M{LEFT} {panel.y(DEADLINE_MS)}H{WIDTH - RIGHT}")
    for trace, colour in series:
        dots = "".join(
            f"M{panel.x((at * trace.stretch_ns - first_ns) / 1e9)} {panel.y(worst_ns / 1e6)}h0"
            for at, worst_ns in trace.worst_ns.items()
        )
        yield f'<path d="{dots}" stroke="{colour}" stroke-width="3" stroke-linecap="round"/>'


def _tail(series: Series, latency: Axis, top: int) -> Iterator[str]:
    rarest = 100 / max(10, *(len(trace.lag) for trace, _ in series))
    panel = Panel(top, latency, Axis.decades("frames at least this late, %", rarest, 100))
    yield from panel.grid()
    yield _deadline(f"M{panel.x(DEADLINE_MS)} {top}v{PANEL}")
    for trace, colour in series:
        left = total = len(trace.lag)
        steps = f"M{LEFT} {top}"
        for edge_us, count in trace.lag.bins_us():
            left -= count
            steps += f"H{panel.x(edge_us / 1000)}V{panel.y(100 * left / total)}"
        yield f'<path d="{steps}" stroke="{colour}" stroke-width="1.5" fill="none"/>'


def _deadline(path: str) -> str:
    return f'<path d="{path}" stroke="{LATE}" stroke-dasharray="5 4"/>'


def _text(x: object, y: object, text: str, style: str) -> str:
    return f'<text x="{x}" y="{y}" {style}>{escape(text)}</text>'
