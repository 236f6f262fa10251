"""The example sketch, built with Arduino's own core and run on an emulated Uno."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from phonate._native import ffi, lib

from phonate.sources.boards.native import find_description, parse_description

SKETCH = Path(__file__).parents[2] / "deploy/arduino/phonate_native/phonate_native.ino"


def type_keys(board, keys):
    """What it sends while a key is typed every 0.1 s."""
    for key in keys:
        board.pause(0.1)
        board.write(key.encode())
    return bytes(board.sent)


def edited(pins, rate_hz, baud):
    text, names = SKETCH.read_text(), ", ".join(f"A{pin % 6}" for pin in range(pins))
    for name, value in {r"PINS\[\]": f"{{{names}}}", "RATE_HZ": rate_hz, "BAUD": baud}.items():
        text, found = re.subn(rf"( {name} = ).*;", rf"\g<1>{value};", text)
        assert found == 1
    return text


def parse(stream, channels):
    """The number of each sample that came, and its counts."""
    parser, lost = ffi.new("phn_parser *"), ffi.new("uint32_t *")
    lib.phn_parser_init(parser, lib.PHN_NATIVE, channels, False)
    lib.phn_parser_write(parser, stream, len(stream))
    room = np.zeros((lib.PHN_PARSER_COUNTS // channels, channels), np.int32)
    numbers, runs = [-1], []
    while samples := lib.phn_parser_read(parser, ffi.from_buffer("int32_t[]", room), lost):
        numbers += range(numbers[-1] + 1 + lost[0], numbers[-1] + 1 + lost[0] + samples)
        runs.append(room[:samples].copy())
    assert (parser.skipped_bytes, parser.start) == (0, len(stream))
    return np.array(numbers[1:]), np.vstack(runs)


def assert_taken_on_time(numbers, counts, rate_hz, counts_off=1.5):
    """A0 rises by a count in 0.2 ms."""
    assert counts[:, 0] == pytest.approx(1023 * (0.2 + numbers / rate_hz), abs=counts_off)


def test_the_sketch_describes_itself_and_streams_at_its_rate_until_stopped(arduino):
    uno = arduino(SKETCH.read_text())
    sent = type_keys(uno, "db.....s..")
    version, payload = find_description(sent)
    layout = parse_description(payload)
    assert (version, layout.rate_hz, layout.named) == (lib.PHN_NATIVE_VERSION, 500, False)
    assert [(c.scale, c.unit, c.rails) for c in layout.channels] == [
        (4.8828125, "uV", (0, 1023))
    ] * 3
    numbers, counts = parse(sent, 3)
    assert numbers.tolist() == list(range(300))
    assert_taken_on_time(numbers, counts, 500)
    assert (counts[:, 1:] == [511, 1023]).all()


FULL_LINK = [(6, 500, 115_200), (3, 1000, 115_200), (2, 200, 31_250)]
FULL_PROCESSOR = [(1, 4000, 250_000), (1, 4000, 2_000_000), (9, 500, 230_400), (18, 250, 250_000)]


@pytest.mark.parametrize(("pins", "rate_hz", "baud"), [*FULL_LINK, *FULL_PROCESSOR])
def test_no_sample_is_lost_at_the_corners_of_what_it_accepts(arduino, pins, rate_hz, baud):
    uno = arduino(edited(pins, rate_hz, baud))
    numbers, counts = parse(type_keys(uno, "db......s."), pins)
    assert numbers.tolist() == list(range(len(numbers)))
    assert len(numbers) >= 0.68 * rate_hz  # `s` drops the packet that is being filled
    assert_taken_on_time(numbers, counts, rate_hz)


@pytest.mark.parametrize(
    ("pins", "rate_hz", "baud", "cure"),
    [
        (7, 500, 115_200, "Raise BAUD"),
        (1, 5000, 2_000_000, "cannot keep up"),
        (10, 500, 2_000_000, "cannot keep up"),
        (3, 256, 115_200, "divide 1,000,000"),
        (3, 50, 115_200, "100 or more"),
    ],
)
def test_settings_just_past_them_do_not_compile(arduino, pins, rate_hz, baud, cure):
    with pytest.raises(RuntimeError, match=f"static assertion failed: .*{cure}"):
        arduino(edited(pins, rate_hz, baud))


def test_samples_that_a_slow_link_cannot_take_are_still_counted(arduino):
    uno = arduino(SKETCH.read_text().replace("Serial.begin(BAUD)", "Serial.begin(38400)"))
    numbers, counts = parse(type_keys(uno, "db......s."), 3)
    assert len(numbers) < 0.8 * numbers[-1]
    assert_taken_on_time(numbers, counts, 500)


def test_a_board_without_that_timer_reads_the_clock_between_bytes(arduino):
    uno = arduino(edited(3, 1000, 250_000).replace("#ifdef TIMSK1", "#if 0"))
    numbers, counts = parse(type_keys(uno, "db......s."), 3)
    assert numbers.tolist() == list(range(len(numbers))) and len(numbers) >= 680
    assert_taken_on_time(numbers, counts, 1000, counts_off=2)


@pytest.mark.parametrize(
    ("board", "default_bits", "bits", "volts"),
    [
        ("ESP32", 12, 12, 3.3),
        ("ESP32", 13, 12, 3.3),  # an ESP32-S2
        ("ESP8266", 10, 10, 3.3),
        ("ARDUINO_ARCH_RP2040", 10, 12, 3.3),
        ("ARDUINO_ARCH_RENESAS_UNO", 10, 14, 5),
    ],
)
def test_other_boards_describe_the_converter_that_they_use(
    tmp_path, board, default_bits, bits, volts
):
    core, program = Path(__file__).with_name("core.h"), tmp_path / "sketch"
    flags = f"-D{board}", f"-DDEFAULT_BITS={default_bits}", "-include", core, "-xc++"
    subprocess.run(["c++", *flags, SKETCH, "-o", program], check=True)
    sent = subprocess.run([program], capture_output=True, check=True).stdout
    channel = parse_description(find_description(sent)[1]).channels[0]
    assert channel.rails == (0, parse(sent, 3)[1].max()) == (0, 2**bits - 1)
    assert channel.scale * 2**bits == pytest.approx(1000 * volts)
