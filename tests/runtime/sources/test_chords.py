"""Boards with the Chords firmware, and what is said of a board that is given the wrong kind."""

import json
import struct
from fractions import Fraction

import numpy as np
import pytest
from phonate._native import ffi, lib

from phonate.errors import SourceError
from phonate.recordings.recording import Recording
from phonate.signals import Channel, Layout
from phonate.sources import BOARDS, SourceSettings
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier
from phonate.sources.links.sniffing import resemblance
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import make_firmware
from phonate_sim.virtual import VirtualPort, connect


def readings(inputs=6, rate_hz=250, bits=10, seconds=20):
    counts = np.random.default_rng(0).normal(0.5, 0.02, (rate_hz * seconds, inputs)) * 2**bits
    channels = tuple(Channel(f"ch{n + 1}", 1.0, rails=(0, 2**bits - 1)) for n in range(inputs))
    return Recording("kit", Layout(Fraction(rate_hz), channels), counts.astype(np.int32))


def port_of(board, recording, *faults):
    return VirtualPort(Device(make_firmware(board, recording), map(Fault.parse, faults)))


def open_as(spec, port):
    address = Address.parse(spec)
    return Amplifier(BOARDS[address.kind](address), SourceSettings(reconnect_s=0), port)


def packets(counts):
    return [
        struct.pack(f">BBB{len(row)}HB", 0xC7, 0x7C, n % 256, *row, 1)
        for n, row in enumerate(counts.tolist())
    ]


def test_packets_made_from_the_description_are_parsed_byte_by_byte():
    counts = readings(seconds=2).counts
    sent = packets(counts)
    sent[100], sent[254:258] = sent[100][:7], [b""] * 4
    parser, lost, out = ffi.new("phn_parser *"), ffi.new("uint32_t *"), ffi.new("int32_t[24576]")
    lib.phn_parser_init_chords(parser, ffi.new("phn_chords_shape *", (6, 10, [4, 0])), 2, True)
    rows = []
    for byte in b"".join(sent):
        lib.phn_parser_write(parser, bytes([byte]), 1)
        while samples := lib.phn_parser_read(parser, out, lost):
            rows += [None] * lost[0] + [list(out[2 * n : 2 * n + 2]) for n in range(samples)]
    missing = {100, 254, 255, 256, 257}
    assert rows == [None if n in missing else [row[4], row[0]] for n, row in enumerate(counts)]


@pytest.mark.parametrize(
    ("name", "inputs", "rate_hz", "bits"),
    [
        ("UNO-R3", 6, 250, 10),
        ("MEGA-2560-CLONE", 16, 250, 10),
        ("UNO-R4", 6, 500, 14),
        ("GIGA-R1", 6, 500, 16),
        ("NPG-LITE", 3, 500, 12),
        ("NPG-LITE", 6, 500, 12),
        ("ESP32-S3", 16, 250, 12),
        ("STM32G4-CORE-BOARD", 16, 250, 12),
    ],
)
def test_a_stock_board_needs_only_its_port(read_counts, name, inputs, rate_hz, bits):
    recording = readings(inputs, rate_hz, bits)
    port = port_of(f"chords,name={name}", recording)
    with open_as("chords:x", port) as source:
        assert (source.layout.rate_hz, source.driver.cautions) == (rate_hz, ())
        assert {channel.rails for channel in source.layout.channels} == {(0, 2**bits - 1)}
        assert (read_counts(source, 1000) == recording.counts[:1000]).all()
    assert not port.device.firmware.streaming


@pytest.mark.parametrize("options", ["", ",bits=12"])
@pytest.mark.parametrize("railed", [slice(0, None), slice(1000, 1500)])
def test_a_reading_past_the_rail_costs_no_other_channel(read_counts, railed, options):
    recording = readings(3, 500, 12)
    recording.counts[railed, 1] = 4095
    port = port_of("chords,name=NPG-LITE", recording)
    assert struct.pack(">H", 4234) in next(port.device.firmware.packets(1000))[1]
    source = open_as(f"chords:x{options}", port)
    assert (source.layout.channels[1].rails, source.driver.cautions) == ((0, 4095), ())
    assert (read_counts(source, 2000) == recording.counts[:2000]).all()


def test_a_clone_is_found_at_its_own_baud_rate():
    port, bauds = port_of("chords,name=UNO-CLONE", readings()), []
    port.set_baud, write = bauds.append, port.write
    port.write = lambda command: write(command if bauds[-1] == 115_200 else b"\xf8\x80")
    assert open_as("chords:x", port).driver.baud == 115_200


def test_an_edited_sketch_is_believed_over_its_name(read_counts):
    recording = readings(inputs=2, rate_hz=1000)
    port = port_of("chords,name=UNO-R3,inputs=2", recording, "drift:-4000", "burst:16")
    source = open_as("chords:x", port)
    assert "2 channels at 1000 Hz, where the stock sketch sends 6 at" in source.driver.cautions[0]
    assert source.layout.rate_hz == 1000
    assert (read_counts(source, 4000) == recording.counts[:4000]).all()


def test_a_model_brings_back_the_options_of_its_recording(read_counts):
    recording = readings()
    layout = open_as("chords:x,columns=5/2,scale=4.88", port_of("chords", recording)).layout
    options = ",".join(map("=".join, BOARDS["chords"].options_of(layout).items()))
    source = open_as(f"chords:x,{options}", port_of("chords", recording))
    assert source.layout == layout
    assert (read_counts(source, 300) == recording.counts[:300, [4, 1]]).all()


@pytest.mark.parametrize("fault", ["lose-bytes:3", "insert-bytes:5", "lose-packets:3", "dropout"])
def test_damage_costs_only_its_samples(read_counts, fault):
    recording = readings()
    source = connect(port_of("chords", recording, f"{fault}@~0.3", "lose-packets:256@4"))
    heard = read_counts(source, 2500)
    came = np.isfinite(heard[:, 0])
    assert (heard[came] == recording.counts[:2500][came]).all()
    assert 270 < (~came).sum() < 450
    assert (source.layout.rate_hz, source.health.unsure_gaps) == (250, 0)


@pytest.mark.parametrize("fault", ["reset@3", "unplug@3+1", "silence@3+2.5"])
def test_after_an_outage_samples_are_near_their_time(read_counts, fault):
    recording = readings()
    source = connect(port_of("chords", recording, fault))
    source.warn = [].append
    heard = read_counts(source, 4500)
    places = {tuple(row): place for place, row in enumerate(recording.counts.tolist())}
    errors = {places[tuple(row)] - at for at, row in enumerate(heard.tolist()) if row[0] >= 0}
    assert max(map(abs, errors)) <= 2
    assert source.health.reconnects == 1 and np.isfinite(heard[-250:]).all()


@pytest.mark.parametrize(
    ("spec", "board", "message"),
    [
        ("chords:x,rate=500", "chords", "sends 250 samples a second"),
        ("chords:x,bits=8", "chords", "bits=8 cannot hold"),
        ("chords:x,columns=7", "chords", "Choose from: 1, 2"),
        ("chords:x", "lines", "looks like lines of numbers. Try lines:virtual"),
        ("chords:x", "native", "Nothing answers on virtual at 230400 or 115200"),
        ("chords:x", "freeeeg32", "Try freeeeg32:virtual"),
        ("lines:x,rate=250", "chords", "Nothing comes.*try chords:x"),
        ("lines:x,rate=250", "freeeeg32", "is not text. It looks like a FreeEEG32's packets"),
        ("native:x", "lines", "Try lines:virtual"),
        ("freeeeg32:x", "lines", "Try lines:virtual"),
    ],
)
def test_each_mistake_gets_its_cure(read_counts, spec, board, message):
    port = port_of(board, readings(rate_hz=512 if board == "freeeeg32" else 250))
    with pytest.raises(SourceError, match=message):
        read_counts(open_as(spec, port), 1)


def test_bytes_are_named_by_their_format_and_noise_is_not():
    chance, counts = np.random.default_rng(0), readings(seconds=1).counts
    cytons = [b"\xa0%c%b\xc0" % (n, chance.bytes(30)) for n in range(50)]
    p2 = [b"\xa5\x5a\x02%c%b\0" % (n, chance.bytes(12)) for n in range(50)]
    spiker = [bytes([0x80 | count >> 7, count & 0x7F]) for count in counts[:, 0]]
    named = {"chords:p": packets(counts), "cyton:p": cytons, "OpenEEG": p2, "Backyard": spiker}
    for words, sent in named.items():
        assert words in resemblance(b"".join(sent)[5:], "p")
    assert not any(resemblance(chance.bytes(8192), "p") for _ in range(20))


def test_run_decodes_it_over_a_port(cli, make_model, simulated_board, tmp_path):
    recording, stats = readings(bits=14, rate_hz=500, seconds=4), tmp_path / "stats.json"
    recording.counts[:] = 8192 + (recording.counts - 8192) // 16
    recording.counts[600:750] += (recording.counts[600:750] - 8192) * 19
    model = make_model(connect(port_of("chords", recording)).layout)
    port = simulated_board("chords", recording).port
    options = "--duration", 2, "--max-lag", 60_000, "--stats", stats
    (event,) = map(json.loads, cli("run", model, f"chords:{port}", *options).stdout.splitlines())
    assert event["label"] == "loud" and 1.2 < event["time"] < 1.5
    assert json.loads(stats.read_text())["lost_samples"] == 0
