"""Every driver, on Arduinos whose own bootloaders run when the port opens."""

from contextlib import suppress
from pathlib import Path

import pytest

from phonate.errors import SourceError
from phonate.sources import BOARDS, Block, SourceSettings
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier
from phonate.sources.boards.impedance import measure_impedance

SKETCH = (
    Path(__file__).parents[2] / "deploy/arduino/phonate_native/phonate_native.ino"
).read_text()
each_board = pytest.mark.parametrize("name", ["uno", "old nano", "mega"])


class SpokeError(Exception):
    """Ends a connection at its first byte, which is all that these tests need to see."""


def driver(spec):
    return BOARDS[spec.partition(":")[0]](Address.parse(spec))


def test_the_emulated_uno_can_be_harmed(arduino):
    uno = arduino(SKETCH, "uno")
    for _ in range(4):
        uno.pause(0.8)
        uno.write(b"d")
    uno.pause(0.1)
    assert uno.told_bootloader == b"dddd" and not uno.is_intact


@each_board
def test_the_sketch_answers_the_first_question_and_streams(arduino, name):
    board = arduino(SKETCH, name)
    with Amplifier(driver("native:x"), SourceSettings(), board) as source:
        assert board.now_ns() < 2.8e9
        assert isinstance(first := next(filter(None, source)), Block)
        assert (first.counts[:, 1:] == [511, 1023]).all()
    assert board.told_bootloader == b"" and board.is_intact


@pytest.mark.parametrize("kind", [kind for kind in BOARDS if BOARDS[kind].speaks] + ["impedance"])
def test_no_driver_speaks_to_the_slowest_bootloader(arduino, kind):
    uno = arduino(SKETCH, "uno")

    def write(command):
        assert not uno.in_bootloader
        raise SpokeError

    uno.write = write
    with pytest.raises(SpokeError):
        if kind == "impedance":
            measure_impedance(driver("cyton:x"), uno)
        else:
            Amplifier(driver(f"{kind}:x"), SourceSettings(), uno)


def test_a_wait_that_is_too_short_still_erases_nothing(arduino):
    uno = arduino(SKETCH, "uno")
    with suppress(SourceError):
        Amplifier(driver("native:x,boot=0"), SourceSettings(), uno)
    assert b"d" in uno.told_bootloader and uno.is_intact
