"""The C parsers, against packets built here from the formats' descriptions."""

import struct
import zlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from phonate._native import ffi, lib

from phonate.recordings.edf import read_edf
from phonate.signals import Channel, Layout
from phonate.sources.boards.native import find_description, parse_description

FORMATS = {
    "cyton": (lib.PHN_CYTON, 8),
    "daisy": (lib.PHN_DAISY, 16),
    "freeeeg32": (lib.PHN_FREEEEG32, 32),
    "native": (lib.PHN_NATIVE, 5),
}
each_format = pytest.mark.parametrize("name", FORMATS)
quick = settings(max_examples=60, deadline=None)


def int24(counts, order):
    return b"".join(int(count).to_bytes(3, order, signed=True) for count in counts)


def cyton(counter, counts, trailer=bytes(6) + b"\xc0"):
    return bytes([0xA0, counter % 256]) + int24(counts, "big") + trailer


def native(kind, counter, payload, version=1):
    header = struct.pack("<2sBBIH", b"PN", version, kind, counter % 2**32, len(payload))
    body = header + struct.pack("<H", zlib.crc32(header) & 0xFFFF) + payload
    return body + struct.pack("<I", zlib.crc32(body))


def packets(name, counts):
    """One bytes object per sample. Counters begin just short of their wrap."""
    build = {
        "cyton": lambda n, row: cyton(n - 20, row),
        "daisy": lambda n, row: cyton(2 * n - 20, row[8:]) + cyton(2 * n - 19, row[:8]),
        "freeeeg32": lambda n, row: cyton(n - 20, row),
        "native": lambda n, row: native(2, n - 20, int24(row, "little")),
    }[name]
    return [build(n, row) for n, row in enumerate(counts)]


def signal(name, length=60, seed=0):
    random, channels = np.random.default_rng(seed), FORMATS[name][1]
    offsets = random.integers(-(2**22), 2**22, channels)
    return (offsets + random.normal(0, 1000, (length, channels))).astype(np.int32)


def parse(name, data, sizes=(lib.PHN_MAX_WRITE,), guard=True):
    """Each sample by its place in the stream, and the parser."""
    code, channels = FORMATS[name]
    parser, lost = ffi.new("phn_parser *"), ffi.new("uint32_t *")
    lib.phn_parser_init(parser, code, channels, guard)
    out = np.empty(lib.PHN_PARSER_COUNTS, np.int32)
    found, place, turn = {}, 0, 0
    while data:
        piece, turn = data[: sizes[turn % len(sizes)]], turn + 1
        assert lib.phn_parser_write(parser, piece, len(piece)) == len(piece)
        data = data[len(piece) :]
        while count := lib.phn_parser_read(parser, ffi.from_buffer("int32_t[]", out), lost):
            place += lost[0]
            found |= enumerate(out[: count * channels].reshape(count, -1).tolist(), place)
            place += count
    return found, parser


def missing(found, counts):
    """The places that did not come through, given that all that did are right."""
    assert found == {place: counts[place].tolist() for place in found}
    return sorted(set(range(len(counts))) - set(found))


@each_format
@pytest.mark.parametrize("size", [1, 7, lib.PHN_MAX_WRITE])
def test_full_range_counts_come_through(name, size):
    counts = np.random.default_rng(1).integers(-(2**23), 2**23, (300, FORMATS[name][1]))
    counts[3:5] = [[-(2**23)], [2**23 - 1]]
    found, parser = parse(name, b"".join(packets(name, counts)), [size])
    assert missing(found, counts) == []
    assert parser.skipped_bytes == 0


@each_format
def test_a_clean_sample_comes_out_with_its_last_byte(name):
    counts = signal(name)
    for length in range(3, 20):
        assert len(parse(name, b"".join(packets(name, counts[:length])))[0]) == length


@each_format
@pytest.mark.parametrize("damage", [b"", b"?\x00", b"?\xa0", b"?\xc0"])
def test_a_byte_lost_or_inserted_at_any_offset_costs_that_sample_only(name, damage):
    counts = signal(name)
    stream = packets(name, counts)
    whole = stream[30]
    for offset in range(len(whole)):
        kept = damage.replace(b"?", whole[offset : offset + 1])
        stream[30] = whole[:offset] + kept + whole[offset + 1 :]
        assert missing(parse(name, b"".join(stream))[0], counts) in ([[], [30]] if kept else [[30]])


@pytest.mark.parametrize("footer", range(0xC0, 0xD0))
def test_every_cyton_footer_gives_the_same_samples(footer):
    counts = signal("cyton")
    trailers = [b"\xa0\xc0" * 3 + bytes([0xC0 if n < 30 else footer]) for n in range(60)]
    stream = b"".join(map(cyton, range(60), counts, trailers))
    assert missing(parse("cyton", stream)[0], counts) == []


@pytest.mark.parametrize("half", [slice(0, 33), slice(33, 66)])
def test_daisy_never_completes_a_sample_with_a_stale_half(half):
    counts = signal("daisy")
    stream = packets("daisy", counts)
    stream[30] = stream[30][half]
    assert missing(parse("daisy", b"".join(stream))[0], counts) == [30]


def test_daisy_drops_the_invalid_first_packet():
    counts = signal("daisy")
    found, _ = parse("daisy", b"".join(packets("daisy", counts)[10:]))
    assert missing(found, counts[11:]) == []


@pytest.mark.parametrize("length", [99, 105, 106, 160])
def test_freeeeg32_length_is_learnt_from_mid_packet(length):
    counts = signal("freeeeg32")
    trailer = bytes(length - 99) + b"\xc0"
    stream = b"".join(cyton(n, row, trailer) for n, row in enumerate(counts))
    assert missing(parse("freeeeg32", stream[40:])[0], counts[1:]) == []


def test_text_between_packets_costs_nothing():
    counts = signal("cyton")
    stream = packets("cyton", counts)
    stream[30] += b"Failure: Communications timeout - Device failed to poll Host$$$"
    found, parser = parse("cyton", b"".join(stream))
    assert (missing(found, counts), parser.skipped_bytes) == ([], 63)


@pytest.mark.parametrize("name", ["cyton", "daisy", "freeeeg32"])
def test_flips_in_the_framing_or_a_top_byte_are_rejected(name):
    counts = signal(name)
    stream = packets(name, counts)
    whole = stream[30]
    for offset in 0, 1, 2, 23:
        for bit in range(8):
            stream[30] = whole[:offset] + bytes([whole[offset] ^ 1 << bit]) + whole[offset + 1 :]
            assert missing(parse(name, b"".join(stream))[0], counts) == [30], (offset, bit)


def test_a_real_step_passes_and_the_guard_can_be_turned_off():
    counts = signal("cyton")
    counts[30:, 2] += 2**21
    assert missing(parse("cyton", b"".join(packets("cyton", counts)))[0], counts) == []
    counts[45, 5] += 2**21
    stream = b"".join(packets("cyton", counts))
    assert missing(parse("cyton", stream)[0], counts) == [45]
    assert missing(parse("cyton", stream, guard=False)[0], counts) == []


def test_the_guard_passes_real_speech(public_data):
    for path in sorted((public_data / "cyton-speech").glob("*_spoken_talvez.bdf")):
        counts = read_edf(path).counts[0:10_000]
        assert missing(parse("cyton", b"".join(packets("cyton", counts)))[0], counts) == []


def test_any_flipped_bit_of_a_native_packet_is_caught_without_delay():
    counts = signal("native", 33)
    stream = packets("native", counts)
    whole = int.from_bytes(stream[30])
    for bit in range(8 * len(stream[30])):
        stream[30] = (whole ^ 1 << bit).to_bytes(len(stream[0]))
        assert missing(parse("native", b"".join(stream))[0], counts) == [30]


def test_a_real_serial_log(public_data):
    (log,) = (public_data / "formats" / "openbci").glob("serial_hexlog*")
    logged = [bytes.fromhex(line[24:]) for line in log.read_text().splitlines()]
    sound = [packet for packet in logged if packet[-1] == 0xC0]
    assert (len(logged), len(sound)) == (1640, 1637)
    rows = [[int.from_bytes(p[at : at + 3], signed=True) for at in range(2, 26, 3)] for p in sound]
    found, _ = parse("cyton", b"".join(logged), [50], guard=False)
    # The last sound packet restarts the counter, and nothing follows to vouch for it.
    assert list(found.values()) == rows[:-1]
    assert [place % 256 for place in found] == [packet[1] for packet in sound[:-1]]


edits = st.lists(st.tuples(st.floats(0.3, 0.9), st.integers(0, 300), st.binary(max_size=40)))


@each_format
@quick
@given(edits=edits, sizes=st.lists(st.integers(1, 500), min_size=1))
def test_any_split_of_any_damage_parses_alike(name, edits, sizes):
    stream = bytearray(b"".join(packets(name, signal(name))))
    for where, length, inserted in edits:
        at = int(where * len(stream))
        stream[at : at + length] = inserted
    assert parse(name, bytes(stream), sizes)[0] == parse(name, bytes(stream))[0]


@each_format
@settings(quick, derandomize=True)  # without a checksum, the promise is one of long odds
@given(seed=st.integers(0, 2**32), at=st.integers(0, 200), length=st.integers(1, 600))
@example(seed=124, at=123, length=124)  # a count's byte lands on the Cyton's footer
def test_a_run_of_lost_bytes_lets_no_misframed_sample_through(name, seed, at, length):
    counts = signal(name, seed=seed)
    stream, size = b"".join(packets(name, counts)), len(packets(name, counts[:1])[0])
    at += 20 * size
    # A loss of whole packets' worth splices two neighbours, which only a checksum can see.
    length += name != "native" and length % (33 if name == "daisy" else size) == 0
    lost = missing(parse(name, stream[:at] + stream[at + length :])[0], counts)
    assert 1 <= len(lost) <= length // size + 2


@quick
@given(data=st.binary(max_size=300))
def test_crc_is_zlibs(data):
    assert lib.phn_crc32(data, len(data)) == zlib.crc32(data)


def test_the_encoder_writes_the_documented_bytes_and_refuses_what_does_not_fit():
    out, counts = ffi.new("uint8_t[]", 70_000), [1, -2, 2**30, -(2**30), 5, 6]
    expected = native(2, 2**32 - 1, int24([1, -2, 2**23 - 1, -(2**23), 5, 6], "little"))
    assert ffi.buffer(out, lib.phn_native_encode(out, 34, 2**32 - 1, counts, 3, 2))[:] == expected
    assert lib.phn_native_encode(out, 33, 0, counts, 3, 2) == 0
    assert lib.phn_native_encode(out, 70_000, 0, [0] * 43 * 512, 43, 512) == 0


def description(rate=(2000, 1), channels=((0.5, -100, 100, "Cz", "uV"),)):
    payload = struct.pack("<IIH", *rate, len(channels))
    for *numbers, name, unit in channels:
        payload += struct.pack("<dii", *numbers)
        payload += b"".join(bytes([len(text.encode())]) + text.encode() for text in (name, unit))
    return payload


def test_a_description_is_written_and_read_as_documented():
    name, unit = ffi.new("char[]", "Kehle ü".encode()), ffi.new("char[]", b"fT")
    out = ffi.new("uint8_t[]", 100)
    length = lib.phn_native_describe(out, 100, 249853, 250, [(name, unit, 0.25, -7, 9)], 1)
    expected = native(1, 0, description((249853, 250), [(0.25, -7, 9, "Kehle ü", "fT")]))
    assert ffi.buffer(out, length)[:] == expected
    _, payload = find_description(b"boot text" + native(2, 0, bytes(3)) + expected)
    channel = Channel("Kehle ü", 0.25, "fT", (-7, 9))
    assert parse_description(payload) == Layout(Fraction(249853, 250), (channel,))


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (description()[:-1], "cut short"),
        (description(channels=[]), "0 channels"),
        (description(rate=(1000, 0)), "rate"),
        (description(rate=(30_001, 1)), "rate"),
        (description(channels=[(float("nan"), -1, 1, "a", "uV")]), "scale"),
        (description(channels=[(1, 1, 1, "a", "uV")]), "rail"),
        (description(channels=[(1, -1, 1, "a", "uV")] * 2), "names"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_description_is_refused(payload, reason):
    with pytest.raises(ValueError, match=reason):
        parse_description(payload)
