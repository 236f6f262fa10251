"""The example sketch, built with Arduino's own core and run on an emulated Uno."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from phonate._native import ffi, lib

from phonate.sources.boards.native import find_description, parse_description

SKETCH = Path(__file__).parents[2] / "deploy/arduino/phonate_native/phonate_native.ino"
AVR = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp"
CORE_C = "wiring.c wiring_analog.c wiring_digital.c hooks.c"


class Uno:
    def __init__(self, folder):
        self._folder, core = folder, AVR / "cores/arduino"
        self._flags = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-ffunction-sections"]
        self._flags += ["-I", core, "-I", AVR / "variants/standard"]
        self._cpp = ["avr-g++", *self._flags, "-std=gnu++11", "-fno-exceptions", "-c"]
        self._run("avr-gcc", *self._flags, "-c", *(core / name for name in CORE_C.split()))
        self._run(*self._cpp, *(core / name for name in CORE.split()))
        self._run("cc", Path(__file__).with_name("uno.c"), "-lsimavr", "-lelf", "-o", "uno")

    def _run(self, *command):
        done = subprocess.run(command, cwd=self._folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)

    def upload(self, text):
        (self._folder / "sketch.cpp").write_text(text)
        self._run(*self._cpp, "-Wall", "-Wextra", "-Werror", "-include", "Arduino.h", "sketch.cpp")
        objects = self._folder.glob("*.o")
        self._run("avr-gcc", *self._flags, "-Wl,--gc-sections", *objects, "-o", "sketch.elf")

    def type_keys(self, keys):
        self._run("./uno", "sketch.elf", keys, "port")
        return (self._folder / "port").read_bytes()


@pytest.fixture(scope="module")
def uno(tmp_path_factory):
    tools = shutil.which("avr-g++") and AVR.is_dir() and Path("/usr/include/simavr").is_dir()
    if not tools and not os.environ.get("CI"):
        pytest.skip("needs gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev")
    return Uno(tmp_path_factory.mktemp("uno"))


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


def test_the_sketch_describes_itself_and_streams_at_its_rate_until_stopped(uno):
    uno.upload(SKETCH.read_text())
    sent = uno.type_keys("db.....s..")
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
def test_no_sample_is_lost_at_the_corners_of_what_it_accepts(uno, pins, rate_hz, baud):
    uno.upload(edited(pins, rate_hz, baud))
    numbers, counts = parse(uno.type_keys("db......s."), pins)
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
def test_settings_just_past_them_do_not_compile(uno, pins, rate_hz, baud, cure):
    with pytest.raises(RuntimeError, match=f"static assertion failed: .*{cure}"):
        uno.upload(edited(pins, rate_hz, baud))


def test_samples_that_a_slow_link_cannot_take_are_still_counted(uno):
    uno.upload(SKETCH.read_text().replace("Serial.begin(BAUD)", "Serial.begin(38400)"))
    numbers, counts = parse(uno.type_keys("db......s."), 3)
    assert len(numbers) < 0.8 * numbers[-1]
    assert_taken_on_time(numbers, counts, 500)


def test_a_board_without_that_timer_reads_the_clock_between_bytes(uno):
    uno.upload(edited(3, 1000, 250_000).replace("#ifdef TIMSK1", "#if 0"))
    numbers, counts = parse(uno.type_keys("db......s."), 3)
    assert numbers.tolist() == list(range(len(numbers))) and len(numbers) >= 680
    assert_taken_on_time(numbers, counts, 1000, counts_off=2)
