"""Everything that is not a result goes to stderr through here; users' text stays text."""

import difflib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from operator import length_hint
from typing import TypeVar

from rich.console import Console

T = TypeVar("T")
Remark = tuple[str, str | None]
"""A message and its style."""

CONTROLS = re.compile(r"[\0-\t\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_held: ContextVar[list[Remark] | None] = ContextVar("held", default=None)
_report: ContextVar[Callable[[str, float], None] | None] = ContextVar("report", default=None)


class Remarks(Console):
    def on_broken_pipe(self) -> None:
        """Nobody reads them, as after `2>&1 | head`. The work must not be lost for that."""
        self.quiet = True
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self.file.fileno())


stdout = Console(markup=False, emoji=False, highlight=False)
stderr = Remarks(markup=False, emoji=False, highlight=False, stderr=True)


def printable(text: str) -> str:
    """Spell out control characters, so that a label can neither drive a terminal nor turn text."""
    return CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(label: str) -> str:
    return printable(label).replace("\n", "\\n")


def note(message: str, style: str | None = None) -> None:
    if (held := _held.get()) is not None:
        held.append((message, style))
    else:
        stderr.print(printable(message), style=style, soft_wrap=True)


def warn(message: str) -> None:
    note(f"warning: {message}", style="yellow")


@contextmanager
def holding() -> Iterator[list[Remark]]:
    """Collect this thread's notes and warnings instead of printing them."""
    held: list[Remark] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def print_rows(rows: Mapping[str, str], heading: str | None = None) -> None:
    """Print a result as names and values in two columns."""
    from rich.table import Table

    if heading:
        stdout.print(f"\n{heading}", style="bold")
    table = Table(box=None, show_header=False)
    table.add_column(style="cyan", overflow="fold")
    table.add_column(overflow="fold")
    for name, value in rows.items():
        table.add_row(printable(name), printable(value))
    stdout.print(table)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an error about a misspelt word: the nearest choice, then all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word, known, n=1)
    listed = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
    return (f"Did you mean '{nearest[0]}'? " if nearest else "") + f"Choose from: {listed}."


@contextmanager
def reporting(report: Callable[[str, float], None]) -> Iterator[None]:
    """In place of this thread's progress bars, `report` gets each title and the share done."""
    token = _report.set(report)
    try:
        yield
    finally:
        _report.reset(token)


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield the items under a progress bar that shows only on a terminal, and not if `holding`."""
    if report := _report.get():
        for done, item in enumerate(items):
            report(description, done / (total or length_hint(items) or done + 1))
            yield item
        return
    if not stderr.is_terminal or _held.get() is not None:
        yield from items
        return
    from rich.progress import track

    yield from track(items, description, total=total, console=stderr, transient=True)
