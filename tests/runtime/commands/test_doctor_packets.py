"""Flawed firmwares, written here from the protocols' descriptions, in dumps and on ports."""

import json
import re
import struct
import zlib
from itertools import count, islice

import numpy as np
import pytest

from phonate.commands import doctor_source
from phonate.commands.doctor_packets import check_dump, dump_in
from phonate.errors import SourceError
from phonate.sources import SourceSettings
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import make_firmware
from phonate_sim.virtual import VirtualPort, connect

BOARDS = ["native", "cyton", "daisy", "freeeeg32", "chords", "lines,clock=counter"]


def packet(kind, counter, payload, version=1, extra=0, check=0, crc=zlib.crc32, order="<"):
    header = struct.pack("<2sBBIH", b"PN", version, kind, counter, len(payload) + extra)
    covered = header + struct.pack("<H", zlib.crc32(header) & 0xFFFF ^ check) + payload
    return covered + struct.pack(f"{order}I", crc(covered))


def description(**flaws):
    channel = struct.pack("<dii", 1, -999, 999) + b"\0\2uV"
    return packet(1, 0, struct.pack("<IIH", 500, 1, 3) + 3 * channel, **flaws)


def samples(channels=3, width=3, step=5, **flaws):
    """Five in each packet."""
    random = np.random.default_rng(0)
    return (packet(2, step * n, random.bytes(5 * channels * width), **flaws) for n in count())


@pytest.fixture
def examine(tmp_path):
    """The dump's finding, and for each flaw its count of packets and its text."""

    def examine(board, dump):
        (path := tmp_path / "dump.bin").write_bytes(dump)
        kind, comma, options = board.partition(",")
        summary, *others = check_dump(dump_in(f"{kind}:{path}{comma}{options}"))
        assert f"Try {kind}:" not in summary.detail
        reasons = (re.match(r"(\d+) of \d+ packets: (.*?)\. (.*)", f.detail) for f in others)
        return summary, {found[2]: (int(found[1]), found[3]) for found in reasons}

    return examine


FLAWS = [
    ({"crc": zlib.adler32}, "wrong CRC", "zlib's CRC-32 of the header and the payload"),
    ({"order": ">"}, "wrong CRC", "bytes are reversed"),
    ({"crc": lambda covered: zlib.crc32(covered[12:])}, "wrong CRC", "leaves out the header"),
    ({"check": 1}, "wrong header check", "Bytes 10 and 11"),
    ({"extra": 4}, "not as long as the header says", "61 bytes in place of 65"),
    ({"version": 2}, "another version", "it has 2"),
    ({"channels": 4}, "wrong channel count", "fits 4 channels"),
    ({"width": 2}, "wrong channel count", "fits 2 channels or counts of 2 bytes"),
    ({"channels": 6}, "wrong channel count", "fits 6 channels"),
    ({"step": 1}, "wrong counter", "count samples and not packets"),
    ({"step": 0}, "wrong counter", "rises by 0"),
]


@pytest.mark.parametrize(("flaws", "name", "words"), FLAWS)
def test_each_mistake_of_a_firmware_is_counted_and_named(examine, flaws, name, words):
    stream = b"".join(islice(samples(**flaws), 101))[:-60]
    summary, reasons = examine("native", b"Booting\r\n" + description() + stream)
    assert summary.status == "failed" and list(reasons) == [name]
    assert reasons[name][0] in (99, 100) and words in reasons[name][1]


def flawed_port(make_recording, datagrams, described, flaws):
    firmware = make_firmware("native", make_recording("native"))
    firmware.description = described
    firmware.packets = lambda first: zip(count(0.01, 0.01), samples(**flaws))
    return VirtualPort(Device(firmware, datagrams=datagrams))


@pytest.mark.parametrize("datagrams", [False, True])
@pytest.mark.parametrize(("flaws", "name", "words"), FLAWS)
def test_a_live_board_gets_the_same_cure(make_recording, datagrams, flaws, name, words):
    port = flawed_port(make_recording, datagrams, description(), flaws)
    findings = doctor_source.examine(connect(port, settings=SourceSettings(reconnect_s=0)), 1, [])
    said = "\n".join(finding.detail for finding in findings)
    assert len(re.findall(f"{name}.*{words}", said)) == 1 and "Try native" not in said


@pytest.mark.parametrize(("flaws", "name", "words"), FLAWS[:4])
def test_so_does_one_whose_description_is_flawed_too(make_recording, flaws, name, words):
    with pytest.raises(SourceError, match=f"no sound description.*{name}.*{words}"):
        connect(flawed_port(make_recording, False, description(**flaws), flaws))


def sent_by(board, make_recording):
    kind = board.partition(",")[0]
    recording = make_recording("cyton" if kind in ("chords", "lines") else kind)
    firmware = make_firmware(board, recording)
    return firmware.description, [packet for _, packet in islice(firmware.packets(0), 400)]


@pytest.mark.parametrize("board", BOARDS)
def test_a_capture_that_begins_and_ends_anywhere_is_clean(examine, make_recording, board):
    described, packets = sent_by(board, make_recording)
    packets = packets[:60]
    for cut in range(1, len(packets[-1]), len(packets[-1]) // 8):
        summary, reasons = examine(board.split(",")[0], described + b"".join(packets)[:-cut])
        assert (summary.status, reasons) == ("ok", {})
        assert examine(board.split(",")[0], b"".join(packets[2:])[cut:])[1] == {}


def test_a_real_boards_log_has_its_three_wrong_footers_counted(public_data):
    (log,) = (public_data / "formats" / "openbci").glob("serial_hexlog*")
    _, rejected = check_dump(dump_in(f"cyton:{log},guard=off"))
    assert rejected.detail.startswith("3 of 1640 packets: wrong footer")
    assert dump_in(str(log)).kind == "cyton"


@pytest.mark.parametrize("form", ["{0}", "0x{1},", "00000010  {0}  |PN 12 ab|"])
def test_a_hex_listing_is_read_as_its_bytes(examine, form):
    dump = description() + b"".join(islice(samples(order=">"), 20))
    rows = (dump[at : at + 16].hex(" ") for at in range(0, len(dump), 16))
    listing = "\n".join(form.format(row, row.replace(" ", ", 0x")) for row in rows)
    assert examine("native", listing.encode()) == examine("native", dump)


def shortened(packet):
    return packet[:-6] + packet[-5:]


def with_last_bit_flipped(packet):
    return packet[:-1] + bytes([packet[-1] ^ 0x20])


@pytest.mark.parametrize(
    ("board", "damage", "name"),
    [
        ("native", with_last_bit_flipped, "wrong CRC"),
        ("native", shortened, "not as long as the header says"),
        *((board, with_last_bit_flipped, "wrong footer") for board in BOARDS[1:5]),
        *((board, shortened, "wrong length") for board in BOARDS[1:5]),
        *((board, lambda packet: b"?" + packet[1:], "no header") for board in BOARDS[:5]),
        ("cyton", lambda packet: packet[:2] + b"\x70" + packet[3:], "a lone jump, as damage makes"),
        (BOARDS[5], lambda line: line.replace(b",", b",0,", 1), "other columns"),
        (BOARDS[5], lambda line: line.replace(b"\r", b".5\r"), "a value that does not fit"),
        (BOARDS[5], lambda line: b"#" + line, "not numbers"),
        (BOARDS[5], lambda line: b"!\r\n", "a lead is off"),
    ],
)
def test_damage_is_counted_and_placed(examine, make_recording, board, damage, name):
    described, packets = sent_by(board, make_recording)
    for index in 101, 150, 333:
        packets[index] = damage(packets[index])
    summary, reasons = examine(board.split(",")[0], described + b"".join(packets))
    [(found, (times, text))] = reasons.items()
    assert (summary.status, found[: len(name)], times) == ("warning", name, 3)
    assert f"at byte {len(described + b''.join(packets[:101]))}" in text


@pytest.mark.parametrize(
    ("board", "make", "name", "words"),
    [
        ("cyton", lambda n: b"\xa0%c%b\xc0" % (n, bytes(33)), "wrong length", "has 36 bytes"),
        ("cyton", lambda n: b"\xa0%c%b\x0a" % (n, bytes(30)), "wrong footer", "ends with 0A"),
        ("cyton", lambda n: b"\xa0\7%b\xc0" % bytes(30), "wrong counter", "rises by 0"),
        ("chords,bits=10", lambda n: b"\xc7\x7c%c\xff\1\1" % n, "a reading beyond", "high byte"),
    ],
)
def test_a_mistake_in_a_format_without_a_checksum_is_named(examine, board, make, name, words):
    summary, reasons = examine(board, b"".join(map(make, range(100))))
    [(found, (times, text))] = reasons.items()
    assert (summary.status, found[: len(name)], times) == ("failed", name, 100) and words in text


@pytest.mark.parametrize("board", BOARDS)
def test_a_dump_of_something_else_says_so(examine, make_recording, board):
    kind, random = board.split(",")[0], np.random.default_rng(0)
    other = "cyton" if kind == "native" else "native"
    assert f"Try {other}:" in examine(kind, b"".join(sent_by(other, make_recording)[1]))[0].detail
    for dump in b"", b"P", b"\xa0" * 3, bytes(999), random.bytes(20_000), b"ready\n" * 99:
        assert examine(kind, dump)[0].status == "failed"


@pytest.mark.parametrize("board", BOARDS)
def test_doctor_counts_what_a_live_link_damages(make_recording, board):
    recording = make_recording("cyton" if board in BOARDS[4:] else board)
    faults = [Fault.parse(f"insert-bytes:3@{at}") for at in (2.5, 3, 3.5)]
    source = connect(VirtualPort(Device(make_firmware(board, recording), faults)))
    details = [f.detail for f in doctor_source.examine(source, 4, []) if f.check == "rejected"]
    assert sum(int(detail.split()[0]) for detail in details) == 3
    assert all("suspect the link" in detail for detail in details)


def test_the_command_knows_a_dump_by_its_bytes(cli, tmp_path):
    (path := tmp_path / "dump").write_bytes(b"".join(islice(samples(order=">"), 20)))
    findings = json.loads(cli("doctor", path, "--json", ok=False).stdout)
    assert [finding["check"] for finding in findings] == ["dump", "rejected"]
    assert findings[1]["detail"].startswith("20 of 20 packets: wrong CRC")
