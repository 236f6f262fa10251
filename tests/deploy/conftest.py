"""Arduinos in simavr, with sketches built on Arduino's own core, and its own bootloaders."""

import ctypes
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

from phonate.sources.links.port import Port

AVR = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp"
CORE_C = "wiring.c wiring_analog.c wiring_digital.c hooks.c"
VARIANTS = {"atmega328p": "standard", "atmega2560": "mega"}
FLASH_BYTES = {"atmega328p": 2**16, "atmega2560": 2**18}
"""Debian's compiler makes Optiboot 20 bytes too long for the 32 KiB that an Uno really has."""
BOARDS = {
    "uno": ("atmega328p", "optiboot/optiboot_atmega328.hex"),
    "old nano": ("atmega328p", "atmega/ATmegaBOOT_168_atmega328.hex"),
    "mega": ("atmega2560", "stk500v2/stk500boot_v2_mega2560.hex"),
}
STEPS_PER_SECOND = 5000


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)


def write_hex(flash, path):
    """Copies an Intel HEX file into `flash`, and returns its lowest address."""
    base, pieces = 0, {}
    for record in (bytes.fromhex(line[1:]) for line in path.read_text().split()):
        offset, kind, payload = int.from_bytes(record[1:3]), record[3], record[4:-1]
        if kind == 0:
            pieces[base + offset] = payload
        elif kind in (2, 4):
            base = int.from_bytes(payload) << {2: 4, 4: 16}[kind]
    for at, payload in reversed(pieces.items()):  # Optiboot's code wins over its version number
        flash[at : at + len(payload)] = payload
    return min(pieces)


class Toolchain:
    def __init__(self, folder, chip):
        self._folder, core = folder, AVR / "cores/arduino"
        self._flags = [f"-mmcu={chip}", "-DF_CPU=16000000L", "-Os", "-ffunction-sections"]
        self._flags += ["-I", core, "-I", AVR / "variants" / VARIANTS[chip]]
        self._cpp = ["avr-g++", *self._flags, "-std=gnu++11", "-fno-exceptions", "-c"]
        run(folder, "avr-gcc", *self._flags, "-c", *(core / name for name in CORE_C.split()))
        run(folder, *self._cpp, *(core / name for name in CORE.split()))

    def build(self, text):
        folder = self._folder
        (folder / "sketch.cpp").write_text(text)
        run(
            folder, *self._cpp, "-Wall", "-Wextra", "-Werror", "-include", "Arduino.h", "sketch.cpp"
        )
        run(folder, "avr-gcc", *self._flags, "-Wl,--gc-sections", *folder.glob("*.o"), "-o", "elf")
        run(folder, "avr-objcopy", "-O", "ihex", "-R", ".eeprom", "elf", "sketch.hex")
        return folder / "sketch.hex"


class Arduino(Port):
    """A board that its port's opening has just restarted. The port keeps the emulator's time."""

    def __init__(self, simavr, chip, sketch, bootloader):
        super().__init__("emulated", baud=0)
        flash = bytearray(b"\xff" * FLASH_BYTES[chip])
        write_hex(flash, sketch)
        self._bootloader_at = write_hex(flash, bootloader) if bootloader else 0
        self._simavr, self._uploaded = simavr, bytes(flash)
        self._chip = ctypes.c_void_p(
            simavr.chip_new(chip.encode(), self._uploaded, len(flash), self._bootloader_at)
        )
        self._steps, self.sent = 0, bytearray()
        self.told_bootloader = b""
        self.now_ns = lambda: self._steps * 10**9 // STEPS_PER_SECOND
        self.read_into = self._read_into

    @property
    def in_bootloader(self):
        return 0 < self._bootloader_at <= self._simavr.chip_address(self._chip)

    @property
    def is_intact(self):
        flash = self._simavr.chip_flash(self._chip)
        return ctypes.string_at(flash, len(self._uploaded)) == self._uploaded

    def pause(self, seconds):
        steps = round(seconds * STEPS_PER_SECOND)
        room = ctypes.create_string_buffer(100 * steps)
        length = self._simavr.chip_run(self._chip, steps, room)
        self.sent += room.raw[:length]
        self._steps += steps

    def write(self, command):
        self.told_bootloader += command * self.in_bootloader
        for byte in command:
            self._simavr.chip_receive(self._chip, byte)

    def _read_into(self, buffer):
        for _ in range(10):
            if not self.sent:
                self.pause(0.01)
        length = min(len(self.sent), len(buffer))
        buffer[:length] = self.sent[:length]
        del self.sent[:length]
        return length

    def _nothing(self, *arguments):
        pass

    await_device = open = set_baud = check = close = _nothing


@pytest.fixture(scope="session")
def arduino(tmp_path_factory):
    """Gives one of BOARDS with that sketch, or with no name an Uno that has no bootloader."""
    tools = shutil.which("avr-g++") and AVR.is_dir() and Path("/usr/include/simavr").is_dir()
    if not tools and not os.environ.get("CI"):
        pytest.skip("needs gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev")
    folder, source = tmp_path_factory.mktemp("simavr"), Path(__file__).with_name("avr.c")
    run(folder, "cc", "-O2", "-shared", "-fPIC", source, "-lsimavr", "-lelf", "-o", "avr.so")
    simavr = ctypes.CDLL(str(folder / "avr.so"))
    simavr.chip_new.restype = simavr.chip_flash.restype = ctypes.c_void_p
    toolchain = cache(lambda chip: Toolchain(tmp_path_factory.mktemp(chip), chip))

    def upload(text, name=None):
        chip, bootloader = BOARDS[name or "uno"]
        sketch = toolchain(chip).build(text)
        return Arduino(simavr, chip, sketch, name and AVR / "bootloaders" / bootloader)

    return upload
