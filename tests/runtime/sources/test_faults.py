"""The real drivers against faulty simulated boards, on a virtual clock."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest

from phonate.decoder import Decoder
from phonate.errors import SourceError
from phonate.live.loop import Loop
from phonate.recordings.recording import Gap
from phonate.sources import BOARDS, Block, SourceSettings
from phonate.sources.boards.amplifier import BOOT_S
from phonate.sources.clocks.sample_clock import SampleClock
from phonate.sources.source import Health
from phonate_sim.board import Collector
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import FIRMWARES
from phonate_sim.virtual import VirtualPort, connect

each_board = pytest.mark.parametrize("board", ["cyton", "daisy", "freeeeg32", "native"])


@dataclass
class Heard:
    blocks: list[tuple[int, Block]]
    gaps: list[Gap]
    warnings: list[str]
    health: object


@pytest.fixture
def rig(make_recording):
    def start(board, *faults, settings=None, seed=0):
        recording = make_recording(board, 20)
        device = Device(FIRMWARES[board](recording), map(Fault.parse, faults), seed)
        port = VirtualPort(device)
        return recording, port, connect(port, settings=settings)

    return start


def listen(source, seconds, at_sample=lambda position: None):
    heard, position = Heard([], [], [], source.health), 0
    source.warn = heard.warnings.append
    with source:
        for item in filter(None, source):
            if isinstance(item, Gap):
                assert item.start == position
                heard.gaps.append(item)
                position += item.samples
            else:
                heard.blocks.append((position, item))
                position += len(item.counts)
            if position >= seconds * source.layout.rate_hz:
                break
            at_sample(position)
    assert heard.health.lost_samples == sum(gap.samples for gap in heard.gaps)
    return heard


def time_errors(heard, recording):
    """How many samples from its true place each block is. Every sample must be a true one."""
    places = {row.tobytes(): place for place, row in enumerate(recording.counts)}
    return {
        places[row.tobytes()] - position
        for start, block in heard.blocks
        for position, row in enumerate(block.counts, start)
    }


@each_board
@pytest.mark.parametrize("fault", ["burst:16", "drift:20000", "drift:-20000", "stall@2+0.2"])
def test_delays_lose_nothing(rig, board, fault):
    recording, _, source = rig(board, fault)
    heard = listen(source, 15 if "drift" in fault else 4)
    assert time_errors(heard, recording) == {0}
    assert heard.gaps == []
    assert all(block.fresh for _, block in heard.blocks)


@each_board
@pytest.mark.parametrize(
    "fault", ["lose-bytes", "lose-bytes:50", "insert-bytes", "insert-bytes:90"]
)
def test_damaged_bytes_cost_only_their_samples(rig, board, fault):
    recording, _, source = rig(board, f"{fault}@~0.2")
    heard = listen(source, 8)
    assert time_errors(heard, recording) == {0}
    assert len(heard.gaps) > 20
    assert max(gap.samples for gap in heard.gaps) <= 6
    assert heard.health.unsure_gaps == 0


def test_flipped_bits_never_get_past_a_checksum(rig):
    recording, _, source = rig("native", "flip-bits@~0.05")
    heard = listen(source, 5)
    assert time_errors(heard, recording) == {0}
    assert len(heard.gaps) > 50


def test_without_a_checksum_only_small_flips_get_through(rig):
    recording, _, source = rig("cyton", *(f"flip-bits@{n / 20}" for n in range(1, 380)))
    heard = listen(source, 19)
    quiet = [(start, block.counts) for start, block in heard.blocks if 50 < start % 500 < 250]
    errors = [abs(counts - recording.counts[at : at + len(counts)]).max() for at, counts in quiet]
    assert 0 < max(errors) <= 2**17
    assert heard.health.rejected_jumps > 20


@each_board
@pytest.mark.parametrize("packets", [2, 256, 258, 384])
def test_lost_packets_are_counted_exactly_whole_wraps_included(rig, board, packets):
    recording, _, source = rig(board, f"lose-packets:{packets}@2")
    heard = listen(source, 6)
    assert time_errors(heard, recording) == {0}
    samples = packets * {"daisy": 0.5, "native": 2}.get(board, 1)
    assert [gap.samples for gap in heard.gaps] in ([samples], [samples + (board == "daisy")])
    assert heard.health.unsure_gaps == 0


@each_board
def test_a_lossy_link_loses_one_sample_in_a_hundred_in_short_bursts(rig, board):
    recording, _, source = rig(board, "dropout@~1")
    heard = listen(source, 19)
    assert time_errors(heard, recording) == {0}
    assert (heard.health.unsure_gaps, heard.health.late_samples) == (0, 0)
    lengths_s = [gap.samples / recording.layout.rate_hz for gap in heard.gaps]
    assert 0.005 < sum(lengths_s) / 19 < 0.025
    assert len(set(lengths_s)) > 2 and max(lengths_s) <= 0.04


@pytest.mark.parametrize("delay_ms", [0, 60])
def test_a_short_loss_holds_nothing_back_even_if_the_link_has_slowed(delay_ms):
    sample_clock = SampleClock(Fraction(250), 256, SourceSettings(), Health(), lambda: 0)
    sample = np.zeros((1, 8), np.int32)
    for number in range(50):
        assert len(list(sample_clock.admit(sample, 0, number * 4_000_000, True))) == 1
    gap, block = sample_clock.admit(sample, 5, (55 * 4 + delay_ms) * 1_000_000, True)
    assert (gap, block.fresh, sample_clock.clock.resyncing) == (Gap(50, 5), True, False)


def test_a_slow_clock_on_a_very_lossy_link_invents_no_loss(rig):
    recording, _, source = rig("cyton", "drift:-20000", "dropout@~0.02")
    heard = listen(source, 15)
    assert time_errors(heard, recording) == {0}
    assert heard.health.unsure_gaps == 0


@pytest.mark.parametrize("ppm", [-5000, 5000])
def test_wraps_are_counted_exactly_on_a_drifting_and_bursty_link(rig, ppm):
    recording, _, source = rig("freeeeg32", f"drift:{ppm}", "burst:16", "lose-packets:770@5")
    heard = listen(source, 9)
    assert time_errors(heard, recording) == {0}
    assert [gap.samples for gap in heard.gaps] == [770]


@each_board
def test_a_stall_as_long_as_a_wrap_is_a_backlog_and_not_fresh(rig, board):
    recording, _, source = rig(board, "stall@2+0.5" if board == "freeeeg32" else "stall@2+1.024")
    heard = listen(source, 5)
    assert time_errors(heard, recording) == {0}
    rate, end_s = recording.layout.rate_hz, 2.5 if board == "freeeeg32" else 3.024
    late = [(at, at + len(block.counts)) for at, block in heard.blocks if not block.fresh]
    assert late[0][0] / rate == pytest.approx(2, abs=0.02)
    assert late[-1][1] / rate == pytest.approx(end_s - 0.25, abs=0.02)
    assert heard.health.late_samples == sum(stop - start for start, stop in late)


@each_board
def test_a_host_that_stops_reading_gets_a_bounded_stale_backlog_then_true_time(rig, board):
    recording, port, source = rig(board)
    rate, pauses = recording.layout.rate_hz, [7.3]
    heard = listen(source, 12, lambda at: at >= rate and pauses and port.pause(pauses.pop()))
    assert time_errors(heard, recording) == {0}
    assert heard.health.lost_samples > 4 * rate
    assert not any(block.fresh for at, block in heard.blocks if 1.05 * rate < at < 8 * rate)
    assert heard.blocks[-1][1].fresh
    assert heard.health.reconnects == 0


@each_board
@pytest.mark.parametrize(
    "fault", ["reset@2.1", "unplug@2+0.01", "unplug@2+3", "silence@2+4", "dongle@2+4", "stall@2+3"]
)
def test_an_outage_is_survived_with_time_kept(rig, board, fault):
    recording, _, source = rig(board, fault)
    heard = listen(source, 14)
    rate = recording.layout.rate_hz
    assert max(map(abs, time_errors(heard, recording))) <= 0.02 * rate
    assert heard.health.unsure_gaps >= 1
    assert all(block.fresh for at, block in heard.blocks if at > 12 * rate)
    if (board, fault) != ("freeeeg32", "reset@2.1"):  # which streams again by itself
        assert heard.health.reconnects == 1
        assert heard.warnings[-1].endswith("is back.")


def test_a_loss_long_enough_to_look_like_a_stall_keeps_time_too(rig):
    recording, _, source = rig("cyton", "lose-packets:600@2")
    heard = listen(source, 8)
    assert max(map(abs, time_errors(heard, recording))) <= 1
    assert heard.health.reconnects == 1


def test_a_loss_within_the_very_first_read_is_counted_exactly(rig):
    recording, _, source = rig("cyton", "stall+0.4", "lose-packets:30@0.1")
    heard = listen(source, 1)
    assert time_errors(heard, recording) == {0}
    assert [gap.samples for gap in heard.gaps] == [30]


def test_a_counter_that_restarts_mid_stream_does_not_shift_time(rig):
    recording, port, source = rig("cyton")
    heard = listen(source, 5, lambda position: position == 300 and port.write(b"d"))
    assert max(map(abs, time_errors(heard, recording))) <= 1
    assert (heard.health.lost_samples, heard.health.unsure_gaps) == (1, 1)


@pytest.mark.parametrize(
    ("board", "fault", "message", "within_s"),
    [
        ("cyton", "dongle+inf", "dongle on virtual cannot hear the board", 1),
        ("cyton", "silence+inf", "Nothing answers on virtual", 4),
        ("native", "silence+inf", "Nothing answers on virtual", 4),
        ("freeeeg32", "silence+inf", "no samples for 2 s. Check the port", 2.5),
        ("cyton", "stall@1+inf", "no samples for 2 s, and did not come back in 5 s", 13),
        ("freeeeg32", "silence@1+inf", "no samples for 2 s, and did not come back in 5 s", 11),
        ("cyton", "dongle@1+inf", "did not come back in 5 s. The dongle", 10),
        ("cyton", "unplug@1+inf", "was unplugged, and did not come back in 5 s", 8),
    ],
)
def test_each_dead_link_has_its_own_error_in_bounded_time(
    make_recording, board, fault, message, within_s
):
    port = VirtualPort(Device(FIRMWARES[board](make_recording(board)), [Fault.parse(fault)]))
    with pytest.raises(SourceError, match=message):
        listen(connect(port, settings=SourceSettings(reconnect_s=5)), 10)
    assert port.now_s < within_s + BOOT_S * BOARDS[board].speaks


def decode(make_model, source, seconds):
    decoder, collector, warnings = Decoder.load(make_model(source.layout)), Collector(), []
    source.warn = warnings.append
    decoder.attach(source.layout)
    with source:
        Loop(decoder, source, [collector]).run(seconds)
    return collector.frames, warnings


@each_board
def test_bursts_give_the_frames_that_the_recording_gives(rig, make_model, board):
    recording, _, source = rig(board, "burst:16")
    frames, _ = decode(make_model, source, 6)
    assert frames == Decoder.load(make_model(source.layout)).push(recording.counts)[:600]
    assert sum(bool(frame.event) for frame in frames) == 3


@each_board
def test_words_are_dropped_by_faults_but_never_made_or_moved(rig, make_model, board):
    # The words are at 1, 3, 5, ... s.
    faults = "stall@2.9+0.9", "rail:2@4.5+1.2", "silence@6.9+0.5", "insert-bytes:7@8.5"
    frames, warnings = decode(make_model, rig(board, *faults)[2], 10)
    assert [frame.index for frame in frames] == list(range(1000))
    assert [frame.event.time for frame in frames if frame.event] == pytest.approx(
        [1.08, 9.08], abs=0.05
    )
    assert not any(frame.valid for frame in frames[295:350] + frames[460:570] + frames[695:740])
    assert [warning[:12] for warning in warnings if "Railed" in warning] == ["Railed: ch2."]
