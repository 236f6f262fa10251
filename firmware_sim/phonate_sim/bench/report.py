"""A bench's figures as text, and as a page that needs no other file."""

from collections.abc import Sequence
from html import escape
from math import log10
from typing import Any

from phonate.console import printable
from phonate.live.timing import DEADLINE_NS, Histogram
from phonate_sim.bench.gate import Change
from phonate_sim.bench.plot import as_svg
from phonate_sim.bench.runner import Bench

STAGES = {
    "link": "due to be sent, until read",
    "features": "parsing and the feature kernel",
    "inference": "onnxruntime and the decision rule",
    "output": "a JSON line into a pipe",
}
COLUMNS = {"p50": "p50", "p99": "p99", "p999": "p99.9", "max": "max"}
COMPARED = {
    "frames": "frames",
    "deadline misses": "deadline_misses",
    "the floor's misses": "floor_misses",
    "events": "events",
    "algorithmic delay, ms": "algorithmic_delay_ms",
    "CPU, % of a core": "cpu_percent",
    "memory, MB": "memory_mb",
}
EDGES_US = (50, 100, 150, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000, 10_000, 20_000, 50_000)
BAR_CELLS = 24

STYLE = """
:root { color-scheme: light dark; --latency: #2b7bba; --floor: #999; --late: #c8452d }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 50rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; margin: 2rem 0 0; overflow-wrap: anywhere }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
p, .note { color: #777 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #8883; text-align: left }
.number { text-align: right; white-space: nowrap }
.stage { padding-left: 1.6rem; font-weight: normal }
.bars { width: 55% }
.bars div { height: .5rem; margin: 2px 0; background: var(--latency) }
.bars .floor { background: var(--floor) }
.late th { color: var(--late) }
"""


def title(stats: dict[str, Any]) -> tuple[str, str]:
    polling = ", busy polling" if stats["busy_poll"] else ""
    load = f", under a load of {stats['load']}" if stats["load"] else ""
    return printable(stats["model"]), (
        f"{printable(stats['signal'])} on {stats['channels']} channels at {stats['rate_hz']:g} Hz "
        f"from a simulated {stats['board']} board; {stats['kernel']} kernel{polling}; "
        f"{stats['machine']}{load}"
    )


def times(stats: dict[str, Any]) -> list[tuple[str, dict[str, float], str]]:
    """Name, percentiles and meaning. A stage's name is indented."""
    return [
        ("latency", stats["latency_us"], "due to be sent, until decided"),
        *((f"  {name}", stats["stages_us"][name], text) for name, text in STAGES.items()),
        ("compute", stats["compute_us"], "read, until decided"),
        ("floor", stats["floor_us"], "latency with no decoding"),
    ]


def facts(stats: dict[str, Any]) -> dict[str, str]:
    late = ", yet frames were late" if stats["deadline_misses"] else ""
    return {
        "deadline misses": f"{stats['deadline_misses']} of {stats['frames']} frames "
        f"(floor: {stats['floor_misses']} of {stats['floor_frames']})",
        "lost samples": str(stats["lost_samples"]),
        "algorithmic delay": f"{stats['algorithmic_delay_ms']:g} ms (filters, window and hold)",
        "headroom": f"{stats['headroom']:g}x (10 ms over p99 compute){late}",
        "CPU": f"{stats['cpu_percent']:g}% of one core",
        "memory": f"{stats['memory_mb']:.0f} MB at most",
    }


def side_by_side(benches: Sequence[Bench]) -> list[list[str]]:
    """A table with a column for each model, its heading included."""
    columns = [
        {"": printable(stats["model"])}
        | {
            f"{name} {label}, us": f"{stats[f'{name}_us'][key]:.0f}"
            for name in ("compute", "latency", "floor")
            for key, label in COLUMNS.items()
        }
        | {name: f"{stats[key]:g}" for name, key in COMPARED.items()}
        for stats in (bench.stats for bench in benches)
    ]
    return [[name, *(column[name] for column in columns)] for name in columns[0]]


def beside_saved(changes: Sequence[Change]) -> list[list[str]]:
    return [["", "saved", "now", "allowed", ""]] + [
        [
            each.figure,
            *(f"{value:.0f}" for value in (each.saved, each.now, each.allowed)),
            "WORSE" if each.worse else "ok" if each.now <= each.allowed else "ok in most turns",
        ]
        for each in changes
    ]


def aligned(rows: list[list[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    )


def shares(histogram: Histogram) -> list[float]:
    """The share of frames up to each of EDGES_US, and beyond the last."""
    counts = [0] * (len(EDGES_US) + 1)
    for edge_us, count in histogram.bins_us():
        counts[sum(edge_us > limit for limit in EDGES_US)] += count
    return [count / max(1, sum(counts)) for count in counts]


def histogram_rows(bench: Bench) -> list[tuple[str, float, float, bool]]:
    """Range, share of latency, share of the floor, and whether the range misses the deadline."""
    names = [f"<= {edge / 1000:g} ms" for edge in EDGES_US] + [f"> {EDGES_US[-1] / 1000:g} ms"]
    late = [False, *(edge * 1000 >= DEADLINE_NS for edge in EDGES_US)]
    rows = list(zip(names, shares(bench.latency.lag), shares(bench.floor.lag), late, strict=True))
    used = [at for at, row in enumerate(rows) if row[1] or row[2]]
    return rows[used[0] : used[-1] + 1] if used else []


def percent(share: float) -> str:
    """With enough digits that one frame in a long run does not read as none."""
    return f"{100 * share:.{max(1, -int(log10(share)) - 1)}f}%" if share else "-"


def as_text(bench: Bench, *others: Bench) -> str:
    if others:
        titles = [": ".join(title(each.stats)) for each in (bench, *others)]
        return "\n".join([*titles, "", aligned(side_by_side([bench, *others]))])
    stats = bench.stats
    lines = [
        ": ".join(title(stats)),
        "",
        f"{'us':11}" + "".join(f"{c:>8}" for c in COLUMNS.values()),
    ]
    for name, summary, meaning in times(stats):
        cells = "".join(f"{summary[key]:8.0f}" for key in COLUMNS)
        lines.append(f"{name:11}{cells}   {meaning}")
    lines += ["", f"{'':11}{'latency':>8}{'':{BAR_CELLS + 1}}{'floor':>8}"]
    for name, *both, _ in histogram_rows(bench):
        bars = (f"{percent(s):>8} {'#' * round(s * BAR_CELLS):{BAR_CELLS}}" for s in both)
        lines.append(f"{name:>11}{''.join(bars)}".rstrip())
    lines += ["", *(f"{name:19}{text}" for name, text in facts(stats).items())]
    return "\n".join(lines)


def as_html(*benches: Bench) -> str:
    names = escape(", ".join(title(bench.stats)[0] for bench in benches))
    rows = "".join(
        f"<tr><th>{name}" + "".join(f'<td class="number">{escape(cell)}' for cell in cells)
        for name, *cells in side_by_side(benches)
    )
    comparison = f"<h1>Side by side</h1>\n<table>{rows}</table>\n" if len(benches) > 1 else ""
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>phonate bench: {names}</title>
<style>{STYLE}</style>
{comparison}{"".join(map(_section, benches))}<h2>Latency over time, and its tail</h2>
{as_svg(benches)}</html>
"""


def _section(bench: Bench) -> str:
    stats = bench.stats
    name, subtitle = map(escape, title(stats))
    summary = "".join(f"<tr><th>{key}<td>{escape(text)}" for key, text in facts(stats).items())
    heads = "".join(f'<th class="number">{column}' for column in COLUMNS.values())
    stages = "".join(
        f'<tr><th class="{"stage" if row.startswith(" ") else ""}">{row.strip()}'
        + "".join(f'<td class="number">{figures[key]:.0f}' for key in COLUMNS)
        + f'<td class="note">{meaning}'
        for row, figures, meaning in times(stats)
    )
    bars = "".join(
        f'<tr class="{"late" if late else ""}"><th class="number">{escape(span)}'
        f'<td class="number">{percent(latency)}<td class="number note">{percent(floor)}'
        f'<td class="bars"><div style="width:{latency:.2%}"></div>'
        f'<div class="floor" style="width:{floor:.2%}"></div>'
        for span, latency, floor, late in histogram_rows(bench)
    )
    return f"""<h1>{name}</h1>
<p>{subtitle}</p>
<table>{summary}</table>
<h2>Time per frame</h2>
<table><tr><th>microseconds{heads}<th>{stages}</table>
<h2>Share of frames by latency</h2>
<table><tr><th><th class="number">latency<th class="number">floor<th>{bars}</table>
<p>Blue is the decoder. Grey is a reader that decodes nothing, which shows what this computer's
scheduler and terminal driver cost. Frames in the red ranges missed the 10 ms deadline.</p>
"""
