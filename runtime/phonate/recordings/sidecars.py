"""Channel tables, kept beside a recording the way BIDS keeps channels.tsv."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from unicodedata import normalize

from phonate.atomic import replacing
from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.table import MISSING, NUMBER, Table

ChannelTable = Mapping[str, Mapping[str, str]]
NAME_COLUMNS = ("name", "channel", "channel name", "channel_name", "electrode", "label")
FORMULA = re.compile(r"'*\s*[-+=@]")


def sidecar_path(recording: Path, kind: str) -> Path:
    """talk.bdf -> talk_channels.tsv, and sub-01_ieeg.edf -> sub-01_channels.tsv."""
    stem = re.sub(r"^(sub-.*)_(i?eeg|meg|emg)$", r"\1", recording.stem)
    return recording.with_name(f"{stem}_{kind}.tsv")


def channel_rows(path: Path, encoding: str | None) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each row's line number, channel name and other cells."""
    table = Table.open(path, encoding)
    columns = table.header(NAME_COLUMNS)
    if columns is None:
        raise RecordingError(f"{path} has no column 'name'. Add a header row that has one.")
    key = next(column for column in NAME_COLUMNS if column in columns)
    for line, cells in table.records(columns):
        row = {_unguarded(column): _unguarded(cell) for column, cell in cells.items()}
        yield line, row.pop(key), row


def read_channel_table(
    path: Path, names: Sequence[str], encoding: str | None = None
) -> ChannelTable:
    """The rows that describe the channels `names`, matched in any letter case."""
    spelling = {name.casefold(): name for name in names} | {name: name for name in names}
    rows: dict[str, dict[str, str]] = {}
    strangers = []
    for line, written, row in channel_rows(path, encoding):
        if name := spelling.get(written) or spelling.get(written.casefold()):
            known = {
                k: _plain(k, cell)
                for k, cell in row.items()
                if k and cell.casefold() not in MISSING
            }
            if rows.setdefault(name, known) != known:
                raise RecordingError(
                    f"{path}, line {line}: '{written}' is listed twice. Remove one row."
                )
        elif written:
            strangers.append(written)
    if not rows:
        raise RecordingError(
            f"{path} names none of the recording's channels ({', '.join(names[:4])}, ...). "
            "Correct the names, or remove the table if it belongs to another recording."
        )
    if strangers and (unlisted := [name for name in names if name not in rows]):
        warn(
            f"{path} lists {', '.join(strangers[:4])}, which the recording lacks, and not "
            f"{', '.join(unlisted[:4])}. Check the spelling."
        )
    return rows


def _plain(column: str, cell: str) -> str:
    """One spelling for the cells that are acted on: numbers, and BIDS's two keywords."""
    if NUMBER.fullmatch(cell):
        return cell.replace(",", ".").replace("\u2212", "-")
    keyword = normalize("NFKC", cell).rstrip(".")
    return {"type": keyword.upper(), "status": keyword.lower()}.get(column, cell)


def write_channel_table(rows: ChannelTable, path: Path) -> None:
    columns = dict.fromkeys(column for row in rows.values() for column in row)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(map(_guarded, ["name", *columns]))
        for name, row in rows.items():
            writer.writerow(map(_guarded, [name, *(row.get(column, "n/a") for column in columns)]))


def _guarded(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if FORMULA.match(cell) and not NUMBER.fullmatch(cell) else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
