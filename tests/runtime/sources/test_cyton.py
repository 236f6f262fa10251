"""Where the Cyton's firmware surprises a host, its settings' way into models, and impedance."""

import json
from dataclasses import replace
from fractions import Fraction
from math import inf

import edfio
import mne
import numpy as np
import pytest

from phonate.commands.doctor_source import judge_electrode
from phonate.errors import SourceError
from phonate.recordings.edf import read_edf, write_bdf
from phonate.sources import BOARDS, Block, SourceSettings, open_source
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier
from phonate.sources.boards.impedance import measure_impedance
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import make_firmware
from phonate_sim.virtual import VirtualPort, connect


def port_of(board, recording, *faults):
    return VirtualPort(Device(make_firmware(board, recording), map(Fault.parse, faults)))


def driver(spec):
    return BOARDS[spec.partition(":")[0]](Address.parse(spec))


def counts_from(spec, port):
    with Amplifier(driver(spec), SourceSettings(reconnect_s=0), port) as source:
        blocks = (item.counts for item in source if isinstance(item, Block))
        return np.vstack([next(blocks) for _ in range(50)])[:50]


@pytest.mark.parametrize("firmware", [2, 3])
def test_a_daisy_works_after_the_board_was_used_without_it(make_recording, firmware):
    recording = make_recording("daisy")
    port = port_of(f"daisy,firmware={firmware}", recording)
    counts_from("cyton:x", port)
    assert not port.device.firmware.converters.daisy_has_reference
    assert (counts_from("daisy:x", port) == recording.counts[:50]).all()


@pytest.mark.parametrize("options", ["", ",gain=12,off=8"])
def test_firmware_2_takes_settings_and_its_start_is_not_lost(make_recording, options):
    recording = make_recording("cyton")
    new, old = (
        counts_from(f"cyton:x{options}", port_of(b, recording))
        for b in ("cyton", "cyton,firmware=2")
    )
    assert (old == new).all() and old[:, 7].any() != bool(options)


def test_pairs_of_electrodes_need_srb2_off(make_recording):
    recording = make_recording("cyton")
    port = port_of("cyton,wiring=pairs", recording)
    assert (counts_from("cyton:x,srb2=off", port) == recording.counts[:50]).all()
    mixed = (recording.counts[:50] + recording.counts[:50].mean(1, keepdims=True)) / 2
    assert counts_from("cyton:x", port) == pytest.approx(mixed, abs=1)


def test_srb1_is_set_by_the_chip(make_recording):
    with pytest.raises(SourceError, match="one switch for all of channels 9 to 16"):
        driver("daisy:x,srb1=" + "/".join(["on"] * 15 + ["off"]))
    port = port_of("daisy", make_recording("daisy"))
    counts_from("daisy:x,srb1=" + "/".join(["on"] * 8 + ["off"] * 8), port)
    assert port.device.firmware.converters.srb1 == [True, False]


def test_settings_survive_a_file_that_others_still_open(make_recording, tmp_path):
    recording = make_recording("cyton")
    layout = connect(
        port_of("cyton", recording), ",input=temperature,bias=off,srb2=off,off=2"
    ).layout
    write_bdf(replace(recording, layout=layout), path := tmp_path / "a.bdf")
    assert read_edf(path).layout == layout
    assert "srb2=off" in edfio.read_bdf(path).signals[0].prefiltering
    info = mne.io.read_raw_bdf(path, verbose="error").info
    assert (info["highpass"], info["lowpass"]) == (0, 125)


def test_a_board_is_set_as_for_training_and_a_difference_is_named(make_recording, simulated_board):
    recording = make_recording("cyton")
    trained = connect(port_of("cyton", recording), ",srb2=off,gain=8/8/8/8/4/4/4/4,off=7/8").layout
    spec, warnings = simulated_board("cyton", recording).source, []
    with open_source(spec, trained=trained, warn=warnings.append) as source:
        assert (source.layout, warnings) == (trained, [])
    with open_source(f"{spec},srb2=on,off=8", trained=trained, warn=warnings.append):
        assert "srb2=on, not off, on every channel; power=on, not off, on ch7." in warnings[0]


def test_run_takes_the_settings_from_its_model(
    cli, make_recording, make_model, simulated_board, tmp_path
):
    recording = make_recording("cyton")
    layout = connect(port_of("cyton", recording), ",srb2=off,gain=12").layout
    spec, kept = simulated_board("cyton", recording).source, tmp_path / "run.bdf"
    cli("run", make_model(layout), spec, "--duration", 0.2, "--record", kept)
    assert read_edf(kept).layout == layout


@pytest.mark.parametrize(("board", "rate_hz"), [("cyton", 250), ("daisy", 125), ("daisy", 250)])
def test_impedance_is_found_through_noise_hum_and_loss(make_recording, board, rate_hz):
    recording = make_recording(board)
    width, times_s = len(recording.layout.channels), np.arange(len(recording.counts)) / rate_hz
    microvolts = np.random.default_rng(0).normal(9000, 10, recording.counts.shape)
    microvolts += (2000 * np.sin(2 * np.pi * 50 * times_s) + 500 * times_s)[:, None]
    counts = np.rint(microvolts / recording.layout.scales).astype(np.int32)
    layout = replace(recording.layout, rate_hz=Fraction(rate_hz))
    kilohms = np.geomspace(3, 3000, width).round()
    options = f",impedance={'/'.join(map(str, kilohms))}"
    port = port_of(
        board + options,
        replace(recording, layout=layout, counts=counts),
        "lose-packets:3@0.7",
        "rail:3",
    )
    found = measure_impedance(driver(f"{board}:x,srb2=off,off=2"), port)
    kilohms[2] = inf
    assert [(e.channel, e.pin) for e in found[:3]] == [("ch1", "N"), ("ch1", "P"), ("ch3", "N")]
    assert [e.kilohms for e in found] == pytest.approx(
        np.delete(kilohms, 1).repeat(2), rel=0.01, abs=0.6
    )
    assert not port.device.firmware.converters.driven.any()


def quiet(make_recording, board="cyton"):
    recording = make_recording(board)
    noise = np.random.default_rng(0).normal(0, 100, recording.counts.shape)
    return replace(recording, counts=noise.astype(np.int32))


@pytest.mark.parametrize("board", ["cyton", "daisy"])
@pytest.mark.parametrize("left_by_another", [b"~4", b"~6"])
def test_impedance_is_right_after_a_change_of_rate(make_recording, board, left_by_another):
    port = port_of(f"{board},impedance=900", quiet(make_recording, board))
    port.device.receive(left_by_another, 0)
    found = measure_impedance(driver(f"{board}:x"), port)
    assert [e.kilohms for e in found] == pytest.approx([900] * len(found), rel=0.01)


def test_no_electrode_is_ok_if_the_current_does_not_alternate(make_recording):
    port, cyton = port_of("cyton,impedance=900", quiet(make_recording)), driver("cyton:x")
    port.device.receive(b"~4", 0)
    prepare = cyton.prepare
    cyton.prepare = lambda port, reset: prepare(port)
    findings = [judge_electrode(each) for each in measure_impedance(cyton, port)]
    assert [(f.status, "not measured" in f.detail) for f in findings] == [("warning", True)] * 8


def test_a_shorted_or_drowned_electrode_is_not_ok(make_recording):
    recording = quiet(make_recording)
    recording.counts[:, 1:3] *= [100, 3000]
    port = port_of("cyton,impedance=0.01/5/5/5/5/5/5/5", recording)
    short, noisy, drowned, *_ = map(judge_electrode, measure_impedance(driver("cyton:x"), port))
    assert short.status == drowned.status == "warning"
    assert "too low for skin" in short.detail and "not measured" in drowned.detail
    assert noisy.status == "ok" and "under" in noisy.detail


def test_doctor_names_a_poor_electrode(cli, simulated_board):
    port = simulated_board("cyton,impedance=5/5/900/5/5/5/5/5").port
    findings = json.loads(
        cli("doctor", f"cyton:{port},off=8,boot=0", "--impedance", "--json").stdout
    )
    assert not any("ch8" in finding["detail"] for finding in findings)
    poor = [f["detail"] for f in findings if (f["check"], f["status"]) == ("impedance", "warning")]
    assert len(poor) == 1 and poor[0].startswith("ch3 N: ")
    assert "needs the lead-off" in cli("doctor", "lsl:x", "--impedance", ok=False).stderr
