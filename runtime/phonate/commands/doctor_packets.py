"""What `phonate doctor` says of a board's bytes, captured in a file or heard live."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from phonate.commands.doctor_finding import Finding
from phonate.errors import PhonateError, SourceError
from phonate.sources import BOARDS, Source
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier
from phonate.sources.boards.audit.tally import Tally
from phonate.sources.links.sniffing import SNIFFED_BYTES, is_text, resemblance, sniff

MOST_BYTES = 2**24
HEX_BYTE = re.compile(rb"(?<![^\s,])(?:0x)?([0-9A-Fa-f]{2})(?![^\s,])")
TEXT_COLUMN = re.compile(rb"\|.*")
"""As `hexdump -C` prints it."""
ANY_RATE = "250"
"""A dump of lines has no rate of its own. Without the true one, a column of times is a signal."""


def dump_in(spec: str) -> Address | None:
    """A board's SOURCE with a file for its port; or a file alone, of packets that give it away."""
    with suppress(OSError, ValueError, SourceError):
        if spec.partition(":")[0] in BOARDS:
            address = Address.parse(spec)
            return address if Path(address.target).is_file() else None
        if Path(spec).is_file() and Path(spec).suffix.lower() not in (".edf", ".bdf"):
            with Path(spec).open("rb") as file:
                start = unlisted(file.read(4 * SNIFFED_BYTES))
            _, kinds = sniff(start)
            if kinds and not is_text(start):
                return Address(kinds[0], spec, {})
    return None


def unlisted(dump: bytes) -> bytes:
    """The bytes that a terminal's log lists in hex, if the dump is one."""
    pairs = HEX_BYTE.findall(TEXT_COLUMN.sub(b"", dump)) if is_text(dump) else []
    listed = b"".join(pairs)
    is_listing = 4 * len(listed) > len(dump) and not listed.isdigit()
    return bytes.fromhex(listed.decode()) if is_listing else dump


def check_dump(address: Address) -> Iterator[Finding]:
    if address.kind == "lines":
        address = replace(address, options={"rate": ANY_RATE, **address.options})
    try:
        driver = BOARDS[address.kind](address)
        with Path(address.target).open("rb") as file:
            heard, more = file.read(MOST_BYTES), file.read(1)
        if not heard:
            raise SourceError(f"{address.target} is empty. Start the stream, then capture it.")
        heard = heard if address.kind == "lines" else unlisted(heard)
        tally = driver.audit(heard)
    except PhonateError as error:
        yield Finding("dump", "failed", str(error))
        return
    except OSError as error:
        yield Finding("dump", "failed", f"Cannot read {address.target}: {error.strerror}.")
        return

    size = f"{'the first ' * len(more)}{len(heard)} bytes"
    other = None if tally.samples else resemblance(heard, address.target, address.kind)
    if other or not (tally.sound or tally.rejected):
        cure = other or (
            "It is text. Give the bytes themselves, or list them in hex, as in A0 1F 00."
            if is_text(heard)
            else "Check the kind of board, and the baud rate at which it was captured."
        )
        yield Finding("dump", "failed", f"There is no {address.kind} packet in {size}. {cure}")
        return
    yield judge_dump(tally, size)
    yield from (Finding("rejected", "warning", reason) for reason in tally.reasons())


def judge_dump(tally: Tally, size: str) -> Finding:
    lines = [f"packets in {size}: {tally.sound} sound, {tally.rejected} rejected"]
    if tally.samples:
        lines.append(
            f"{tally.samples} samples of {tally.channels} channels, and {tally.missing} missing"
        )
    elif not tally.rejected:
        lines.append("There are no samples. Start the stream, then capture it.")
    detail = "\n".join(lines + tally.cautions)
    if not tally.samples or tally.rejected > 9 * tally.sound:
        return Finding("dump", "failed", detail)
    flawed = tally.rejected or tally.missing or tally.cautions
    return Finding("dump", "warning" if flawed else "ok", detail)


def tap(source: Source) -> bytearray:
    """Fills with the bytes that a board sends from now on."""
    heard = bytearray()
    if isinstance(source, Amplifier):
        port, read_into = source.port, source.port.read_into

        def tapped(buffer: Any) -> int | None:
            if (length := read_into(buffer)) and len(heard) < MOST_BYTES:
                heard.extend(piece := bytes(buffer[:length]))
                if port.datagrams and is_text(piece):
                    heard.extend(b"\n")  # which a datagram may leave out
            return length

        port.read_into = tapped
    return heard


def judge_packets(source: Source, heard: bytearray) -> Iterator[Finding]:
    """The bytes' offsets count from when listening began."""
    if isinstance(source, Amplifier) and source.clock.samples:  # else its error has said why
        for reason in source.driver.audit(bytes(heard)).reasons():
            yield Finding("rejected", "warning", reason)
