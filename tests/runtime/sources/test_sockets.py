"""Boards on TCP and UDP: faults on a virtual clock, and real sockets on loopback."""

import socket
import threading
import time
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import count

import numpy as np
import pytest

from phonate.decoder import Decoder
from phonate.errors import PhonateError, SourceError
from phonate.live.loop import Loop
from phonate.recordings.recording import Recording
from phonate.signals import Channel, Layout
from phonate.sources import SourceSettings, open_source, serial_port
from phonate.sources.links import network
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import make_firmware
from phonate_sim.virtual import VirtualPort, connect

NUMBERED = ["native", "lines,clock=counter", "lines,clock=millis"]
PATIENT = SourceSettings(max_lag_ms=60_000)


@pytest.fixture
def over_udp(make_recording, read_counts):
    def play(board, *faults, seconds=6, seed=0):
        recording = make_recording("cyton", 20)
        device = Device(make_firmware(board, recording), map(Fault.parse, faults), seed, True)
        source = connect(VirtualPort(device))
        source.warn = [].append
        return source, read_counts(source, 250 * seconds), recording.counts

    return play


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("board", NUMBERED)
def test_repeats_and_reordering_cost_nothing(over_udp, board, seed):
    faults = "duplicate:2@~0.1", "reorder@~0.2", "reorder:4@~0.3"
    source, heard, sent = over_udp(board, *faults, seed=seed)
    assert (heard == sent[: len(heard)]).all()
    assert (source.health.late_samples, source.driver.cautions) == (0, ())


def test_a_fast_counter_is_found_among_lines_that_come_far_out_of_order(
    make_recording, read_counts
):
    recording, faults = make_recording("native"), [Fault.parse("reorder:20@~0.008")]
    device = Device(make_firmware("lines,clock=counter", recording), faults, datagrams=True)
    heard = read_counts(connect(VirtualPort(device)), 1000)
    came = np.isfinite(heard[:, 0])  # a few are overtaken twice over, and so come too late
    assert came.mean() > 0.98 and (heard[came] == recording.counts[:1000][came]).all()


@pytest.mark.parametrize(("wrap", "lost"), [(65_536, 397), (65_536, 399), (10_000, 397)])
def test_a_loss_just_before_a_counter_first_wraps_shifts_nothing(
    make_recording, read_counts, wrap, lost
):
    recording = make_recording("cyton")
    firmware = make_firmware("lines", recording)
    firmware._line = lambda n, row: b"%d,%d\n" % ((n - 400) % wrap, row[0])
    device = Device(firmware, [Fault.parse(f"lose-packets@{(lost + 0.5) / 250}")], datagrams=True)
    expected = recording.counts[:600, :1].astype(float)
    expected[lost] = np.nan
    np.testing.assert_array_equal(read_counts(connect(VirtualPort(device)), 600), expected)


@pytest.mark.parametrize("board", NUMBERED)
def test_a_lost_datagram_is_a_gap_and_so_is_one_that_comes_too_late(over_udp, board):
    faults = "lose-packets:3@2.001", "reorder:30@3.001", "lose-packets:100@4.001", "duplicate@~0.1"
    source, heard, sent = over_udp(board, *faults)
    lost = [500, 501, 502, 750, *range(1000, 1100)]
    assert np.flatnonzero(np.isnan(heard[:, 0])).tolist() == lost
    assert (np.delete(heard, lost, 0) == np.delete(sent[: len(heard)], lost, 0)).all()
    assert (source.health.lost_samples, source.health.unsure_gaps) == (104, 0)


@pytest.mark.parametrize("board", NUMBERED)
@pytest.mark.parametrize("fault", ["reset@3", "reset@1.6+0.2", "silence@3+0.8", "silence@3+4"])
def test_after_an_outage_samples_are_near_their_time(over_udp, board, fault):
    _, heard, sent = over_udp(board, fault, seconds=12)
    places = {tuple(row): place for place, row in enumerate(sent.tolist())}
    came = np.flatnonzero(np.isfinite(heard[:, 0]))
    assert max(abs(places[tuple(heard[at])] - at) for at in came) <= 3
    assert np.isfinite(heard[-250:]).all()


def wide(channels=64, rate_hz=8000):
    """By default its description and its packets each take several of an ESP32's datagrams."""
    counts = np.random.default_rng(0).integers(-9999, 9999, (rate_hz, channels), np.int32)
    inputs = tuple(Channel(f"electrode {n}", 1.0) for n in range(channels))
    return Recording("wide", Layout(Fraction(rate_hz), inputs), counts)


@pytest.mark.parametrize("most", [1460, 3085, 7])
def test_split_packets_are_joined(read_counts, most):
    """They have 3088 bytes, so 3085 splits the CRC, and 7 the header."""
    recording = wide()
    device = Device(make_firmware("native", recording), [Fault.parse(f"split:{most}")], 0, True)
    assert (read_counts(connect(VirtualPort(device)), 160) == recording.counts[:160]).all()


@pytest.mark.parametrize("piece", range(3))
def test_a_lost_piece_costs_only_its_packet(read_counts, piece):
    recording = wide()
    device = Device(make_firmware("native", recording), [Fault.parse("split")], 0, True)
    source, take, numbers = connect(VirtualPort(device)), device.take_datagram, count()
    lost = 2 + 2 * 3 + piece  # after a second description, and two packets
    device.take_datagram = lambda: take() * (next(numbers) != lost)
    expected = recording.counts[:800].astype(float)
    expected[32:48] = np.nan
    np.testing.assert_array_equal(read_counts(source, 800), expected)


def test_a_board_whose_every_packet_is_split_is_found_on_a_socket(simulated_board, read_counts):
    recording = wide()
    board = simulated_board("native", recording, port="udp://:0", faults=["split"])
    with open_source(board.source, PATIENT) as source:
        assert (read_counts(source, 800) == recording.counts[:800]).all()


@pytest.mark.parametrize("cut", range(1, 8))
def test_a_line_that_an_esp32_splits_is_lost_and_never_misread(read_counts, cut):
    firmware = make_firmware("lines,clock=counter", wide(channels=1, rate_hz=250))
    firmware._line = lambda n, row: (
        b"\n" * (1460 - cut) * (n == 900) + b"%d,%d\n" % (n, 500 + n**2 % 9)
    )
    source = connect(VirtualPort(Device(firmware, [Fault.parse("split")], 0, True)), ",guard=off")
    expected = 500.0 + np.arange(1000) ** 2 % 9
    expected[900] = np.nan
    np.testing.assert_array_equal(read_counts(source, 1000)[:, 0], expected)


def test_lines_without_a_counter_get_a_warning(over_udp):
    assert "have no counter" in over_udp("lines", seconds=2)[0].driver.cautions[0]


def test_so_does_a_counter_that_wraps_too_soon(make_recording):
    firmware = make_firmware("lines", make_recording("cyton"))
    firmware._line = lambda n, row: b"%d,%d\n" % (n % 32, row[0])
    (caution,) = connect(VirtualPort(Device(firmware, datagrams=True))).driver.cautions
    assert "Print a wider counter" in caution


def test_only_udp_repeats_a_packet(make_recording):
    with pytest.raises(PhonateError, match="Only UDP"):
        Device(make_firmware("native", make_recording("cyton")), [Fault.parse("duplicate")])


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
@pytest.mark.parametrize("board", NUMBERED[:2])
def test_the_c_loop_gives_the_frames_that_the_recording_gives(
    simulated_board, make_recording, make_model, board, scheme
):
    recording = make_recording("cyton")
    model = make_model(recording.layout)
    faults = ["duplicate@~0.1", "reorder:2@~0.1"] * (scheme == "udp")
    rig = simulated_board(board, recording, port=f"{scheme}://:0", faults=faults)
    trial = rig.decode(model, 2, max_lag_ms=60_000)
    assert trial.frames == Decoder.load(model).push(recording.counts)[:200]
    assert (len(trial.events), trial.warnings) == (1, [])


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
def test_a_board_that_leaves_the_network_is_found_again(
    simulated_board, make_recording, make_model, scheme
):
    recording = make_recording("cyton")
    rig = simulated_board("native", recording, port=f"{scheme}://:0", faults=["unplug@0.5+0.3"])
    trial = rig.decode(make_model(recording.layout), 5.5, max_lag_ms=60_000)
    assert (trial.stats["frames"], trial.stats["reconnects"]) == (550, 1)
    assert trial.stats["lost_samples"] >= 70 and trial.frames[-1].valid


def spare_port(kind):
    with socket.socket(type=kind) as spare:
        spare.bind(("127.0.0.1", 0))
        return spare.getsockname()[1]


@contextmanager
def every_20_ms(send):
    done = threading.Event()

    def run():
        start_s = time.monotonic()
        for tick in count():
            if done.wait(start_s + tick / 50 - time.monotonic()):
                return
            with suppress(OSError):
                send(tick)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def five_lines(tick, value):
    return b"".join(b"%d,%d\n" % (5 * tick + n, value + n % 2) for n in range(5))


def sender(host):
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.bind((host, 0))
    return opened


@pytest.mark.parametrize("in_c", [False, True])
def test_it_keeps_to_one_sender(make_model, read_counts, in_c):
    to, warnings = ("127.0.0.1", spare_port(socket.SOCK_DGRAM)), []
    spec, chosen = f"lines:udp://:{to[1]},rate=250,from=127.0.0.2", threading.Event()
    with sender("127.0.0.2") as board, sender("127.0.0.2") as twin, sender("127.0.0.1") as other:

        def send(tick):
            if chosen.is_set():
                twin.sendto(five_lines(tick, 900), to)
            elif not in_c:
                other.sendto(five_lines(tick, 900), to)
            board.sendto(five_lines(tick, 100).strip(), to)

        with every_20_ms(send), open_source(spec, PATIENT, warn=[].append) as source:
            source.warn = warnings.append
            chosen.set()
            if in_c:
                decoder = Decoder.load(make_model(source.layout))
                decoder.attach(source.layout)
                Loop(decoder, source).run(4)
                assert max(source._link.parser.last) <= 101 and not source.port.foreign_datagrams
            else:
                assert set(read_counts(source, 500).ravel()) == {100, 101}
        peer = f"127.0.0.2:{board.getsockname()[1]}"
    assert sum(f"is the sender at {peer}, and another is" in each for each in warnings) == 1


def test_a_board_may_dial_in_and_split_its_lines_anywhere(read_counts):
    port, connections = spare_port(socket.SOCK_STREAM), []

    def send(tick):
        if not connections:
            connections.append(socket.create_connection(("127.0.0.1", port)))
        text = five_lines(tick, 100) + five_lines(tick + 1, 100)
        connections[0].sendall(text[2 : len(five_lines(tick, 100)) + 2])

    spec = f"lines:tcp://:{port},rate=250"
    with every_20_ms(send), open_source(spec, PATIENT, warn=[].append) as source:
        assert set(read_counts(source, 300).ravel()) == {100, 101}
    connections[0].close()


@pytest.mark.parametrize(
    ("kind", "datagram", "message"),
    [
        ("native:{}", lambda tick: five_lines(tick, 100), "Try lines:udp://127.0.0.1"),
        ("lines:{},rate=250", lambda tick: b'{"emg": [1, 2]}', "emg.*not samples"),
        ("lines:{},rate=250", lambda tick: five_lines(tick, 100)[: 14 + tick % 9], "splits lines"),
    ],
)
def test_the_wrong_datagrams_are_explained(monkeypatch, kind, datagram, message):
    monkeypatch.setattr(network, "FIRST_WAIT_S", 1)
    to = "127.0.0.1", spare_port(socket.SOCK_DGRAM)
    with (
        sender("127.0.0.1") as board,
        every_20_ms(lambda tick: board.sendto(datagram(tick), to)),
        pytest.raises(SourceError, match=message),
    ):
        open_source(kind.format(f"udp://:{to[1]}"))


def test_without_a_host_it_listens_on_loopback_alone_and_says_so(monkeypatch):
    monkeypatch.setattr(network, "FIRST_WAIT_S", 0.05)
    url = f"udp://:{spare_port(socket.SOCK_DGRAM)}"
    with network.Url.parse(url).listen() as taken:
        assert taken.getsockname()[0] == "127.0.0.1"
        with pytest.raises(SourceError, match="another program is using that port"):
            open_source(f"native:{url}")
    with pytest.raises(SourceError, match="Only this computer can reach that address"):
        open_source(f"native:{url}")
    assert serial_port(f"native:{url}") is None


def test_a_refused_connection_is_explained(monkeypatch):
    monkeypatch.setattr(network, "FIRST_WAIT_S", 0.05)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(SourceError, match=r"Connection refused\. Check the address"):
            open_source(f"native:tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("udp://:0", "Give the format too"),
        ("cyton:tcp://:0", "Only lines and native"),
        ("native:tcp://localhost", "is not tcp://HOST:PORT"),
        ("native:udp://:70000", "is not tcp://HOST:PORT"),
        ("native:ftp://:0", "is not tcp://HOST:PORT"),
        ("native:udp://:0,baud=9600", "no option 'baud'"),
    ],
)
def test_a_wrong_address_is_refused(spec, message):
    with pytest.raises(SourceError, match=message):
        open_source(spec)
