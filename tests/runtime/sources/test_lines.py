"""Boards that print numbers. The text is written here, mostly as sketches print it."""

import bisect
import json
from fractions import Fraction

import numpy as np
import pytest

from phonate.commands.doctor_listening import listen
from phonate.commands.doctor_source import judge_source
from phonate.errors import SourceError
from phonate.recordings.edf import read_edf, write_bdf
from phonate.recordings.recording import Gap, Recording
from phonate.signals import Channel, Layout
from phonate.sources import SourceSettings
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier
from phonate.sources.boards.lines import Lines
from phonate.sources.links.port import Port
from phonate_sim.device import Device
from phonate_sim.faults import Fault
from phonate_sim.firmware import make_firmware
from phonate_sim.virtual import VirtualPort, connect

COUNTS = np.random.default_rng(0).normal(512, 5, (3000, 2)).round().astype(np.int32)
BANNER = b"ets Jun  8 2016 00:22:57\r\n\xff\xfe\r\nrate: 250\r\n250\r\n\r\nReady\r\n"


class Script(Port):
    """Gives each piece of text at its time, on a clock that jumps."""

    def __init__(self, timed):
        super().__init__("script", 0)
        self.times_s, self.texts = map(list, zip(*timed, strict=True)) if timed else ([], [])
        self.now_s, self.unread = 0.0, b""
        self.now_ns = lambda: round(self.now_s * 1e9)
        self.open = self.check = self.await_device = lambda *_: None

    def write(self, command):
        raise AssertionError("a sketch may give any byte a meaning")

    def pause(self, seconds):
        self.now_s += seconds

    def read_into(self, buffer):
        if not self.unread:
            self.now_s = max(self.now_s, min([*self.times_s[:1], self.now_s + 0.1]))
            due = bisect.bisect(self.times_s, self.now_s)
            self.unread = b"".join(self.texts[:due])
            del self.times_s[:due], self.texts[:due]
        length = min(len(buffer), len(self.unread))
        buffer[:length], self.unread = self.unread[:length], self.unread[length:]
        return length


def printed(form="{a},{b}\r\n", counts=COUNTS, rate_hz=250):
    return [
        form.format(a=a, b=b, n=n, byte=(n + 100) % 256, ms=1503 + 1000 * n // rate_hz).encode()
        for n, (a, b) in enumerate(counts.tolist())
    ]


def board(lines, options="", rate_hz=250, before=((0, b"3\r\n"), (1.5, BANNER)), lump_s=1e-4):
    times_s = np.ceil((1.5 + np.arange(len(lines)) / rate_hz) / lump_s) * lump_s
    driver = Lines(Address.parse(f"lines:script,rate=250{options}"))
    port = Script([*before, *zip(times_s.tolist(), lines, strict=True)])
    return Amplifier(driver, SourceSettings(reconnect_s=0), port), driver


def received(source, samples=1000):
    """Each sample's values in its place, and NaN in the gaps."""
    parts, total = [], 0
    for item in filter(None, source):
        lost = isinstance(item, Gap)
        width = len(source.layout.channels)
        parts.append(np.full((item.samples, width), np.nan) if lost else item.counts)
        if (total := total + len(parts[-1])) >= samples:
            return np.vstack(parts)[:samples] * source.layout.scales
    raise AssertionError


def assert_exact_but(values, lost, counts=COUNTS):
    expected = counts[: len(values)].astype(float)
    expected[list(lost)] = np.nan
    np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize(
    ("form", "options", "names"),
    [
        ("{a},{b}\r\n", "", None),
        ("{a}\t{b}\t\n", "", None),
        ("  {a:4} {b:+05}\r", "", None),
        ("{a}; {b};\n\r\n", "", None),
        ("chin:{a},throat:{b}\r\n", "", ("chin", "throat")),
        ("EMG 1: {a} EMG 2 = {b}\n", "", ("EMG 1", "EMG 2")),
        ("Min:0,x:{a},y:{b},Max:1023\n", ",columns=x/y", ("x", "y")),
        ("{byte},{a},{b}\r\n", "", None),
        ("{a},{b},{ms}000\r\n", "", None),
        ("{n} {ms} {b} {a}\r\n", ",columns=4/3", None),
        ("time:{ms},a:{a},b:{b}\r\n", ",bits=10", ("a", "b")),
    ],
)
def test_every_style_gives_the_same_integers(form, options, names):
    source, driver = board(printed(form), options)
    assert source.layout.names == (names or ("ch1", "ch2"))
    assert (source.layout.named, driver.cautions) == (bool(names), ())
    assert_exact_but(received(source), [])


@pytest.mark.parametrize(
    "form", [">chin:{a}\r\n>jaw:{b}\r\n", "t={ms}\nchin={a}\njaw={b}\n", "x:{a},y:{b}\nz:{a}\n"]
)
def test_a_sample_that_is_spread_over_lines_is_named_as_the_cause(form):
    with pytest.raises(SourceError, match=r"over \d lines.*on one line, as in \w+:512,\w+:512"):
        board(printed(form))


def test_channels_without_names_on_lines_of_their_own_may_explain_the_rate():
    [caution] = board(printed("{a}\n{b}\n"))[1].cautions
    assert "if it has 2 channels" in caution


def test_the_whole_24_bit_range_is_exact():
    counts = np.random.default_rng(0).integers(-(2**23), 2**23, (1100, 2))
    counts[500] = -(2**23), 2**23 - 1
    assert_exact_but(received(board(printed(counts=counts))[0]), [], counts)


@pytest.mark.parametrize(("form", "error"), [("{:.2f}", 1e-9), ("{!r}", 0.006), ("{:.6f}", 0.006)])
def test_decimals_are_kept_as_far_as_they_fit(form, error):
    values = np.random.default_rng(0).normal(0, 30, 1100)
    values[400:403] = 0, 1e-5, -0.005
    lines = [f"{form.format(value)}\n".encode() for value in values.tolist()]
    heard = received(board(lines, ",scale=2")[0])[:, 0]
    assert heard / 2 == pytest.approx([float(line) for line in lines[:1000]], abs=error)


def test_a_cut_first_line_and_what_came_before_a_restart_are_no_samples():
    assert_exact_but(received(board(printed(), before=[(1.5, b"2,511\r\n")])[0]), [])
    stale = [(n / 250, b"700,700\r\n") for n in range(100)]
    source, driver = board(printed(), before=[*stale, (1.5, b"00\r\n")])
    assert_exact_but(received(source), [])
    assert not driver.cautions


@pytest.mark.parametrize("at", [100, 600])
@pytest.mark.parametrize(
    "garbled",
    [
        *(b"512", b"512,", b"512,,512", b"512,512,5", b"51x,512", b"5\x002,512", b"512,5.2"),
        *(b"nan,ovf", b"!", b"5e2,512", b"--512,512", b"a:512,512", b"512,99999999"),
        *(b"52,512", b"512,5112", b"9" * 10_000, b"x" * 510 + b"512,512"),
    ],
    ids=lambda text: repr(text[:12]),
)
def test_a_garbled_line_is_one_lost_sample(garbled, at):
    lines = printed()
    lines[at] = garbled + b"\r\n"
    source, _ = board(lines)
    assert_exact_but(received(source), [at])
    assert source.health.lost_samples == 1


def test_the_guard_is_sharp_again_after_a_burst():
    counts = COUNTS.copy()
    counts[100:150] = np.random.default_rng(0).integers(0, 1024, (50, 2))
    lines = printed(counts=counts)
    lines[900] = b"52,512\r\n"
    assert_exact_but(received(board(lines)[0]), [900], counts)


def test_a_lost_line_ending_costs_both_lines():
    lines = printed()
    lines[600] = lines[600].strip()
    assert_exact_but(received(board(lines)[0]), [600, 601])


def test_a_real_step_or_burst_is_no_misprint_and_the_guard_can_be_dropped():
    counts = COUNTS.copy()
    counts[400:420], counts[700] = 0, (1023, 512)
    assert_exact_but(received(board(printed(counts=counts))[0]), [], counts)
    counts = COUNTS.copy()
    counts[400, 0] = 52
    assert_exact_but(received(board(printed(counts=counts), ",guard=off")[0]), [], counts)


@pytest.mark.parametrize("form", ["{n},{a},{b}\n", "{byte},{a},{b}\n", "{ms},{a},{b}\n"])
@pytest.mark.parametrize("lost", [[50], range(154, 159), [411], range(405, 420), [700, 703]])
def test_a_counter_or_a_time_shows_lines_that_never_came(form, lost):
    lines = [b"" if n in lost else line for n, line in enumerate(printed(form))]
    source, driver = board(lines)
    assert_exact_but(received(source), lost)
    assert not driver.cautions


def test_a_misprinted_counter_costs_its_line_and_a_remark_costs_nothing():
    lines = printed("{n},{a},{b}\n")
    lines[500], lines[600] = b"9" + lines[500][1:], lines[600][1:]
    lines[700] += b"battery low\n"
    assert_exact_but(received(board(lines)[0]), [500, 600])


@pytest.mark.parametrize("lump_s", [1e-4, 0.016, 0.08])
@pytest.mark.parametrize("rate_hz", [100, 232, 249, 251, 256, 500])
def test_a_wrong_rate_is_named_and_invents_no_loss(rate_hz, lump_s):
    source, driver = board(printed(), rate_hz=rate_hz, lump_s=lump_s)
    if abs(rate_hz - 250) <= 1:
        assert not driver.cautions
    else:
        advised = int(driver.cautions[0].partition("Give rate=")[2].partition(",")[0])
        assert advised == pytest.approx(rate_hz, rel=0.006)
    assert_exact_but(received(source, 2500), [])


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([b"\x80\xf8\x00x"] * 3000, "", "not text at 115200 baud"),
        ([b"!\r\n"] * 3000, "", "while a lead is off"),
        ([b"Press a key\r\n"], "", "Press a key.*not samples"),
        ([b"1" * 200] * 3000, "", "not samples"),
        ([], "", "Nothing comes"),
        (printed(), ",columns=3", "Choose from: 1, 2"),
        (printed(), ",columns=1/1", "twice"),
        (printed(), ",bits=8", "0 to 255"),
        (printed("{a}00000\n"), "", "holds 24 bits"),
    ],
)
def test_each_mistake_gets_its_cure(lines, options, message):
    with pytest.raises(SourceError, match=message):
        board(lines, options, before=())


def doctor(source, cautions, seconds=3):
    cautions = list(cautions)
    source.warn = cautions.append
    return {f.check: f for f in judge_source(source, listen(source, seconds), cautions)}


@pytest.mark.parametrize("off", [range(100, 160), range(300, 1100), range(300, 3000)])
def test_an_ad8232_with_a_lead_off_is_told_so_and_nothing_else(off):
    lines = [b"!\r\n" if n in off else line for n, line in enumerate(printed("{a}\r\n"))]
    source, driver = board(lines)
    finding = doctor(source, driver.cautions, seconds=6)["source"]
    assert finding.status == "warning" and finding.detail.count("A lead is off") == 1
    assert not any(word in finding.detail for word in ("dongle", "cable", "rate", "get it back"))
    assert source.health.lost_samples == pytest.approx(min(off.stop, 1500) - off.start, abs=30)


@pytest.mark.parametrize(("stated_hz", "rate_hz"), [(20, 20), (250, 20)])
def test_doctor_fails_a_sketch_that_is_too_slow_to_train_on(stated_hz, rate_hz):
    port = Script([(n / rate_hz, line) for n, line in enumerate(printed())])
    driver = Lines(Address.parse(f"lines:script,rate={stated_hz}"))
    findings = doctor(Amplifier(driver, SourceSettings(), port), driver.cautions, 0.5)
    assert findings["rate"].status == "failed" and "20 Hz is too slow" in findings["rate"].detail
    assert "8 Hz from sensors that give an envelope" in findings["rate"].detail


def test_a_model_brings_back_the_options_of_its_recording():
    layout = board(printed("{a},{n},{b}\n"), ",columns=3/1,bits=10,scale=4.88")[0].layout
    assert Lines.options_of(layout) == {
        "rate": "250.0",
        "columns": "3/1",
        "bits": "10",
        "scale": "4.88",
    }


def simulated(counts=COUNTS):
    return Recording("emg", Layout(Fraction(250), (Channel("a", 1.0), Channel("b", 1.0))), counts)


@pytest.mark.parametrize("fault", ["reset@3", "unplug@3+1", "silence@3+0.5", "lose-packets:300@3"])
def test_after_an_outage_samples_are_true_and_near_their_time(fault):
    counts = np.stack([np.arange(3000) * 7, COUNTS[:, 0]], axis=1).astype(np.int32)
    firmware = make_firmware("lines,style=plotter,clock=counter", simulated(counts))
    source = connect(VirtualPort(Device(firmware, [Fault.parse(fault)])))
    source.warn = [].append
    values = received(source, 2500)
    places = np.flatnonzero(np.isfinite(values[:, 0]))
    numbers = (values[places, 0] / 7).astype(int)
    assert (values[places] == counts[numbers]).all()
    assert 1500 < len(places) < 2400 and abs(numbers - places).max() <= 3


def test_record_keeps_what_a_board_printed(cli, simulated_board, tmp_path):
    write_bdf(simulated(), tmp_path / "in.bdf")
    port = simulated_board("lines", tmp_path / "in.bdf").port
    cli("record", f"lines:{port},rate=250", "-o", tmp_path / "out.bdf", "--duration", 1.5)
    kept = read_edf(tmp_path / "out.bdf")
    assert (kept.counts[:] * kept.layout.scales == COUNTS[:375]).all()


def test_run_needs_only_the_port(cli, make_recording, make_model, simulated_board, tmp_path):
    recording, stats = make_recording("cyton"), tmp_path / "stats.json"
    layout = connect(VirtualPort(Device(make_firmware("lines,clock=millis", recording)))).layout
    port = simulated_board("lines,clock=millis", recording).port
    options = "--duration", 2, "--max-lag", 60_000, "--stats", stats
    done = cli("run", make_model(layout), f"lines:{port}", *options)
    (event,) = map(json.loads, done.stdout.splitlines())
    assert event["label"] == "loud" and 1 < event["time"] < 1.3
    assert json.loads(stats.read_text())["lost_samples"] == 0
