"""SOURCE strings, board settings, and BrainFlow's drivers as an independent reader."""

import os
import sys
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from phonate.errors import SourceError
from phonate.recordings.edf import read_edf, write_bdf
from phonate.recordings.recording import Recording
from phonate.signals import Channel, Layout
from phonate.sources import BOARDS, Block, SourceSettings, open_source
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import FIRMWARES
from phonate_sim.firmware.cyton import FIXED_REPLIES
from phonate_sim.virtual import VirtualPort, connect

PATIENT = SourceSettings(max_lag_ms=60_000)


def microvolts(source, samples):
    blocks = []
    with source:
        for item in source:
            blocks += [item.counts] if isinstance(item, Block) else []
            if sum(map(len, blocks)) >= samples:
                break
    return np.concatenate(blocks)[:samples] * source.layout.scales


def truth(recording, samples=None):
    return recording.counts[:samples] * recording.layout.scales


def port_of(board, recording, *faults):
    return VirtualPort(Device(FIRMWARES[board](recording), map(Fault.parse, faults)))


@pytest.mark.parametrize("gain", [1, 2, 4, 6, 8, 12, 24])
def test_each_gain_gives_the_right_microvolts(make_recording, gain):
    recording = make_recording("cyton")
    heard = microvolts(connect(port_of("cyton", recording), f",gain={gain}"), 100)
    assert abs(heard - truth(recording, 100)).max() <= 0.51 * 4.5e6 / gain / 2**23


def test_a_lower_gain_cures_a_railed_channel(make_recording):
    quiet = make_recording("cyton")
    wide = Layout(Fraction(250), tuple(Channel(name, 1.0) for name in quiet.layout.names))
    recording = Recording("active electrodes", wide, quiet.counts // 45 + 400_000)
    assert microvolts(connect(port_of("cyton", recording)), 50) == pytest.approx(187_500)
    heard = microvolts(connect(port_of("cyton", recording), ",gain=8"), 50)
    assert heard == pytest.approx(truth(recording, 50), abs=0.04)


def test_settings_reach_their_own_channels(make_recording):
    recording = make_recording("daisy")
    gains, inputs = ["24"] * 16, ["normal"] * 16
    gains[10], inputs[2], inputs[12] = "2", "short", "test"
    options = f",gain={'/'.join(gains)},input={'/'.join(inputs)},off=1/16"
    heard = microvolts(connect(port_of("daisy", recording), options), 100)
    expected = truth(recording, 100)
    expected[:, [0, 2, 15]] = 0
    expected[:, 12] = np.where(np.arange(100) < 64, 1875, -1875)
    assert heard == pytest.approx(expected, abs=0.14)


def test_gains_outlast_a_leftover_rate_and_a_reset(make_recording):
    recording = make_recording("cyton")
    port = port_of("cyton", recording, "reset@0.2")
    port.device.receive(b"~4", 0)
    source = connect(port, ",gain=4")
    source.warn = [].append
    heard = microvolts(source, 100)
    assert source.health.reconnects == 1
    assert abs(heard - truth(recording, 50).mean(0)).max() < 2500  # offsets reach 20,000 uV


def driver(spec):
    return BOARDS[spec.partition(":")[0]](Address.parse(spec))


@pytest.mark.parametrize("old_firmware", [False, True])
def test_a_cyton_with_a_daisy_can_be_used_alone_whatever_state_it_was_left_in(
    make_recording, monkeypatch, old_firmware
):
    if old_firmware:
        monkeypatch.delitem(FIXED_REPLIES, "V")
    sixteen = make_recording("daisy")
    recording = replace(sixteen, layout=replace(sixteen.layout, rate_hz=Fraction(250)))
    port = port_of("daisy", recording)
    port.device.receive(b"x1100000X=b" if old_firmware else b"~4x1100000X=", 0)
    heard = microvolts(Amplifier(driver("cyton:x"), PATIENT, port), 50)
    assert (heard == truth(recording, 50)[:, :8]).all()


@pytest.mark.parametrize(
    ("spec", "board", "message"),
    [
        ("daisy:x", "cyton", "has no Daisy"),
        ("cyton:x", "freeeeg32", "not what a Cyton says"),
        ("native:x", "cyton", "does not speak the native protocol"),
        ("freeeeg32:x", "cyton", "none of its packets"),
    ],
)
def test_the_wrong_board_is_named(make_recording, spec, board, message):
    port = port_of(board, make_recording(board))
    port.device.receive(b"b", 0)
    with pytest.raises(SourceError, match=message):
        microvolts(Amplifier(driver(spec), PATIENT, port), 1)


@pytest.mark.parametrize(("rate", "channels"), [("999.412", 3), ("160", 64), ("30000", 512)])
def test_a_native_board_describes_itself(rate, channels):
    inputs = tuple(Channel(f"MEG {n}", 0.1 + n, "fT", (-2000, 2047)) for n in range(channels))
    counts = np.random.default_rng(0).integers(-2000, 2047, (900, channels), np.int32)
    recording = Recording("any", Layout(Fraction(rate), inputs), counts)
    source = connect(port_of("native", recording))
    assert source.layout == recording.layout
    assert (microvolts(source, 900) == truth(recording)).all()


def test_a_board_that_comes_back_different_is_refused(make_recording):
    port = port_of("native", make_recording("native"), "unplug@0.1")
    source = connect(port)
    other = Device(FIRMWARES["native"](make_recording("cyton")))
    source.warn = lambda _: setattr(port, "device", other)
    with pytest.raises(SourceError, match="another rate or other channels"):
        microvolts(source, 1000)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("cytn:port", "Did you mean 'cyton'"),
        ("cyton", "both the board and its port"),
        ("/dev/null", "both the board and its port"),
        ("cyton:", "port too"),
        ("cyton:/dev/null", "not a serial port"),
        ("cyton:x,gian=8", "Did you mean 'gain'"),
        ("cyton:x,gain=3", "1, 2, 4, 6, 8, 12, 24"),
        ("cyton:x,gain=8/8", "one for all channels, or 8"),
        ("cyton:x,off=5,6", "slashes"),
        ("cyton:x,off=9", "cannot be '9'"),
        ("native:x,baud=nan", "number above 0"),
        ("native:x,boot=-1", "0 to 60 seconds"),
    ],
)
def test_a_mistaken_source_gets_its_cure(spec, message):
    with pytest.raises(SourceError, match=message):
        open_source(spec)


def test_a_port_in_use_is_not_disturbed():
    master, slave = os.openpty()
    spec = f"freeeeg32:{os.ttyname(slave)}"
    with open_source(spec), pytest.raises(SourceError, match="another program is using it"):
        open_source(spec)
    os.close(master)
    os.close(slave)


def test_a_file_may_have_a_colon_in_its_name(make_recording, tmp_path):
    recording, path = make_recording("cyton"), tmp_path / "12:30,take=2.bdf"
    write_bdf(recording, path)
    assert (microvolts(open_source(str(path)), 2500) == truth(read_edf(path))).all()


@pytest.mark.filterwarnings("ignore:.*(pkg_resources|declare_namespace)")
@pytest.mark.parametrize(("board", "number"), [("cyton", 0), ("daisy", 2), ("freeeeg32", 17)])
def test_brainflow_and_phonate_read_the_same_microvolts(
    simulated_board, make_recording, board, number
):
    shim = pytest.importorskip("brainflow.board_shim")
    recording = make_recording(board)
    recording.counts[:] = np.random.default_rng(0).integers(-(2**23), 2**23, recording.counts.shape)
    parameters = shim.BrainFlowInputParams()
    parameters.serial_port = simulated_board(board, recording).port
    shim.BoardShim.disable_board_logger()
    oracle = shim.BoardShim(number, parameters)
    oracle.prepare_session()
    oracle.start_stream()
    deadline = time.monotonic() + 30
    while oracle.get_board_data_count() < 61 and time.monotonic() < deadline:
        time.sleep(0.05)
    theirs = oracle.get_board_data()[shim.BoardShim.get_exg_channels(number)].T[1:61]
    oracle.release_session()

    # BrainFlow keeps a Daisy's invalid first packet, and joins a FreeEEG32 part-way.
    expected = truth(recording)
    first = int(abs(expected - theirs[0]).sum(1).argmin())
    assert first == {"cyton": 1, "daisy": 0}.get(board, first)
    assert theirs == pytest.approx(expected[first : first + 60], abs=0.02)
    ours = microvolts(connect(port_of(board, recording)), first + 60)
    assert theirs == pytest.approx(ours[first:], abs=0.02)


def test_a_brainflow_board_as_a_source_counts_loss(simulated_board, make_recording):
    pytest.importorskip("brainflow.board_shim")
    recording = make_recording("cyton")
    board = simulated_board("cyton", recording, faults=["lose-packets:3@0.202"])
    source = open_source(f"brainflow:cyton,serial_port={board.port}", PATIENT)
    heard = microvolts(source, 100)
    assert (heard == np.delete(truth(recording, 103), [50, 51, 52], axis=0)).all()
    assert source.health.gaps == 1


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("brainflow:synthetc", "Did you mean 'synthetic'"),
        ("brainflow:cyton,port=x", "Did you mean"),
        ("brainflow:cyton", "did not open"),
    ],
)
def test_brainflow_mistakes_get_their_cure(spec, message):
    pytest.importorskip("brainflow.board_shim")
    with pytest.raises(SourceError, match=message):
        open_source(spec)


def test_a_missing_liblsl_is_explained(tmp_path, monkeypatch):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file not found')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pylsl", raising=False)
    with pytest.raises(SourceError, match="PYLSL_LIB"):
        open_source("lsl:amplifier")


@pytest.mark.parametrize(("machine", "message"), [("aarch64", "is ARM"), ("x86_64", "Reinstall")])
def test_a_brainflow_library_that_cannot_load_is_explained(monkeypatch, machine, message):
    shim = pytest.importorskip("brainflow.board_shim")

    def refuse(*_):
        raise OSError("libBoardController.so: cannot open shared object file")

    monkeypatch.setattr(shim.BoardControllerDLL, "get_instance", refuse)
    monkeypatch.setattr("platform.machine", lambda: machine)
    with pytest.raises(SourceError, match=message):
        open_source("brainflow:synthetic")


def test_a_native_board_that_is_slow_to_set_up_is_asked_again(make_recording):
    port = port_of("native", recording := make_recording("native"))
    write = port.write
    port.write = lambda command: port.now_s > 4.1 and write(command)
    assert connect(port).layout == recording.layout
