"""The simulated boards, byte for byte. BrainFlow reads them in tests/runtime/sources."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from phonate.errors import PhonateError
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import FIRMWARES
from phonate_sim.playlist import default_session


@pytest.fixture
def device(make_recording):
    def make(board="cyton", *faults, seed=0):
        return Device(FIRMWARES[board](make_recording(board)), map(Fault.parse, faults), seed)

    return make


def heard(device, command, now_s=0.0, until_s=1.0):
    device.receive(command, now_s)
    device.advance(until_s)
    reply, device.outbox[:] = bytes(device.outbox), b""
    return reply


@pytest.mark.parametrize(
    ("board", "command", "reply"),
    [
        ("cyton", b"V", b"v3.1.5$$$"),
        ("cyton", b"d", b"updating channel settings to default$$$"),
        ("cyton", b"x3020110X", b"Success: Channel set for 3$$$"),
        ("daisy", b"xI020110X", b"Success: Channel set for 16$$$"),
        ("cyton", b"x302X", b"Failure: too few chars$$$"),
        ("cyton", b"x3020110V", b"Failure: Err: 9th char not X$$$"),
        ("cyton", b"z410Z", b"Success: Lead off set for 4$$$"),
        ("cyton", b"~4~~", b"Success: Sample rate is 1000Hz$$$" * 2),
        ("cyton", b"~9", b"Failure: sample value out of bounds$$$"),
        ("cyton", b"/2//", b"Success: analog$$$" * 2),
        ("cyton", b"cC", b"no daisy to attach!8$$$"),
        ("daisy", b"CcC", b"16$$$daisy removed$$$daisy attached16$$$"),
        ("cyton", b"\xf0\x07", b"Success: System is Up$$$"),
        ("cyton", b"3#s\n", b""),
    ],
)
def test_replies(device, board, command, reply):
    assert heard(device(board), command) == reply


def test_a_reset_takes_time_and_an_unfinished_command_times_out(device):
    cyton = device()
    assert heard(cyton, b"v", until_s=0.8) == b""
    assert heard(cyton, b"x1", 0.8, 0.9).endswith(b"0x33\nFirmware: v3.1.2\n$$$")
    assert heard(cyton, b"", 0.9, 2).startswith(b"Timeout processing multi byte message")


@pytest.mark.parametrize(
    ("fault", "packets"), [("drift:0", 250), ("drift:20000", 255), ("drift:-20000@0.5", 247)]
)
def test_pacing(device, fault, packets):
    assert len(heard(device("cyton", fault), b"b", until_s=1.0001)) == 33 * packets


@pytest.mark.parametrize(
    ("setup", "footers"), [(b"", b"\xc0\xc0"), (b"/3", b"\xc1\xc1"), (b"<", b"\xc3\xc4")]
)
def test_footers_follow_the_mode(device, setup, footers):
    cyton = device()
    heard(cyton, setup)
    assert heard(cyton, b"b", 1, 1.009)[32::33] == footers


def test_a_setting_restarts_the_counter_and_a_stop_rewinds(device):
    cyton = device()
    first = heard(cyton, b"b", 0, 0.013)
    assert (first + heard(cyton, b"d", 0.013, 0.025))[1::33] == bytes([0, 1, 2, 0, 1])
    assert heard(cyton, b"sb", 0.025, 0.038) == first


def test_a_daisy_averages_pairs_of_conversions(make_recording):
    sixteen = make_recording("daisy")
    recording = replace(sixteen, layout=replace(sixteen.layout, rate_hz=Fraction(250)))
    stream = heard(Device(FIRMWARES["daisy"](recording)), b"b")[66:]
    for n in range(1, 250):
        sent = [int.from_bytes(stream[33 * n + at :][:3], signed=True) for at in range(2, 26, 3)]
        mean = np.fix(recording.counts[n - 1 : n + 1].mean(0))
        assert sent == (mean[:8] if n % 2 else mean[8:]).tolist()


def test_faults_do_what_they_say_and_follow_the_seed(device):
    def stream(*faults, seed=0):
        return heard(device("cyton", *faults, seed=seed), b"b", until_s=1.0001)

    clean = stream()
    assert len(stream("lose-bytes:40@0.1", "insert-bytes:3@0.5")) == len(clean) - 37
    assert (int.from_bytes(stream("flip-bits:5@0.1")) ^ int.from_bytes(clean)).bit_count() == 5
    assert stream("lose-packets:2@0.101") == clean[: 25 * 33] + clean[27 * 33 :]
    assert stream("stall@0.2+0.3") == clean
    assert stream("stall@0.201+inf") == clean[: 50 * 33]
    assert stream("flip-bits@~0.1") == stream("flip-bits@~0.1") != stream("flip-bits@~0.1", seed=1)
    assert heard(device("cyton", "burst:16"), b"b", until_s=0.031) == clean[: 4 * 33]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("flip-bit", "Did you mean 'flip-bits'"),
        ("stall at 2", "KIND"),
        ("stall:2", "takes no amount"),
        ("lose-bytes+2", "over at once"),
        ("burst:0", "must be 1 to"),
        ("reset@~0", "mean interval"),
        ("rail:9", "1 to 8"),
    ],
)
def test_a_mistaken_fault_gets_its_cure(device, spec, message):
    with pytest.raises(PhonateError, match=message):
        device("cyton", spec)


def test_a_recording_that_the_board_cannot_carry_is_refused(make_recording):
    with pytest.raises(PhonateError, match=r"12 channels at 1000 Hz.*Use the native board"):
        FIRMWARES["cyton"](make_recording("native"))


def test_the_default_session_is_stretched_to_fit():
    firmware = FIRMWARES["freeeeg32"]
    session = firmware(default_session(firmware, 0)).recording
    assert (session.counts[:5000].std(0) > 0).tolist() == [True] * 32
