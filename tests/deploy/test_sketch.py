"""The example sketch, built with Arduino's own core and run on an emulated Uno."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from phonate._native import ffi, lib

from phonate.sources.native import find_description, parse_description

SKETCH = Path(__file__).parents[2] / "deploy/arduino/phonate_native/phonate_native.ino"
AVR = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp"
CORE_C = "wiring.c wiring_analog.c wiring_digital.c hooks.c"


@pytest.fixture
def uno(tmp_path):
    tools = shutil.which("avr-g++") and AVR.is_dir() and Path("/usr/include/simavr").is_dir()
    if not tools and not os.environ.get("CI"):
        pytest.skip("needs gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev")

    def run(*command):
        subprocess.run(command, cwd=tmp_path, check=True)

    core = AVR / "cores/arduino"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-ffunction-sections"]
    flags += ["-I", core, "-I", AVR / "variants/standard"]
    cpp = ["avr-g++", *flags, "-std=gnu++11", "-fno-exceptions", "-c"]
    run("avr-gcc", *flags, "-c", *(core / name for name in CORE_C.split()))
    run(*cpp, *(core / name for name in CORE.split()))
    run(*cpp, "-Wall", "-Wextra", "-Werror", "-include", "Arduino.h", "-x", "c++", SKETCH)
    run("avr-gcc", *flags, "-Wl,--gc-sections", *tmp_path.glob("*.o"), "-o", "sketch.elf")
    run("cc", Path(__file__).with_name("uno.c"), "-lsimavr", "-lelf", "-o", "uno")

    def type_keys(keys):
        run("./uno", "sketch.elf", keys, "port")
        return (tmp_path / "port").read_bytes()

    return type_keys


def test_the_sketch_describes_itself_and_streams_at_its_rate_until_stopped(uno):
    sent = uno("db.....s..")
    version, payload = find_description(sent)
    layout = parse_description(payload)
    assert (version, layout.rate_hz, layout.named) == (lib.PHN_NATIVE_VERSION, 500, False)
    assert [(c.scale, c.unit, c.rails) for c in layout.channels] == [
        (4.8828125, "uV", (0, 1023))
    ] * 3

    parser, lost = ffi.new("phn_parser *"), ffi.new("uint32_t *")
    stream = sent[len(payload) + lib.PHN_NATIVE_OVERHEAD :]
    lib.phn_parser_init(parser, lib.PHN_NATIVE, 3, False)
    lib.phn_parser_write(parser, stream, len(stream))
    counts = np.zeros((lib.PHN_PARSER_COUNTS // 3, 3), np.int32)
    samples = lib.phn_parser_read(parser, ffi.from_buffer("int32_t[]", counts), lost)
    assert (samples, parser.skipped_bytes, parser.start) == (300, 0, len(stream))
    times_s = 0.2 + np.arange(samples) / 500
    assert counts[:samples, 0] == pytest.approx(1023 * times_s, abs=1.5)
    assert (counts[:samples, 1:] == [511, 1023]).all()
