"""The commands as a user runs them, with the page in headless Chromium."""

import json
import re
import signal
import subprocess
from collections import Counter
from dataclasses import replace
from itertools import takewhile

import numpy as np
from playwright.sync_api import expect
from scipy import signal as scipy_signal

from phonate.decoder import Frame
from phonate.outputs import Progress
from phonate.outputs.controls import Controls
from phonate.outputs.web.decoding import PageOutput
from phonate.outputs.web.page import Page
from phonate.recordings.edf import read_edf
from phonate.sources import open_source
from phonate.stages.decision import Event, Utterance
from phonate.text import Layout, Text

MARKUP = "<img src=x onerror=alert(1)>"


def inked(tab, canvas):
    """Wait until the canvas shows the first channel's blue."""
    tab.locator(canvas).scroll_into_view_if_needed()
    blue = """(canvas) => canvas.getContext("2d").getImageData(80, 0, 200, 280).data
        .some((red, at, all) => at % 4 == 0 && all[at + 3] > 99 && all[at + 2] > red + 120)"""
    for _ in range(300):
        if tab.locator(canvas).evaluate(blue):
            return True
        tab.wait_for_timeout(200)
    return False


def test_run_shows_the_words_first_as_text_beside_what_was_meant(phone, serving, make_model):
    model = make_model(open_source("sim:emg").layout, loud_uv=2, labels=("rest", MARKUP))
    with serving("run", model, "sim:emg,speed=3") as (run, address):
        phone.goto(address)
        expect(phone.locator("#word")).to_have_text(MARKUP)
        expect(phone.locator("#transcript")).to_contain_text(f"meant {MARKUP}")
        expect(phone.locator("#scores bdi")).to_have_text(["rest", MARKUP])
        expect(phone.locator("#timing")).to_contain_text("budget of 10 ms")
        assert phone.locator("img").count() == 0
        parts = ("#word", "#electrodes", "#scores", "#latency", "#traces")
        tops = [phone.locator(part).bounding_box()["y"] for part in parts]
        assert tops == sorted(tops)
        run.send_signal(signal.SIGINT)
        expect(phone.locator("#state")).to_have_text("ended")
        assert "simulated words:" in run.stderr.read() and run.wait() == 0


def test_a_pause_keeps_words_from_the_pipe_and_unused_electrodes_are_marked(
    phone, serving, make_model, make_recording, simulated_board
):
    layout = (recording := make_recording("native")).layout
    model = make_model(replace(layout, channels=layout.channels[:6]))
    command = "run", model, simulated_board("native", recording).source, "--max-lag", 60_000
    with serving(*command, stdout=subprocess.PIPE) as (run, address):
        phone.goto(address)
        expect(phone.locator("#electrodes .ignored bdi")).to_have_text(layout.names[6:])
        phone.get_by_role("button", name="Pause").click()
        expect(phone.locator("#state")).to_have_text("paused")
        rows, paused = phone.locator("#transcript li"), phone.locator("#transcript .paused")
        expect(paused.first).to_be_attached()
        phone.get_by_role("button", name="Resume").click()
        expect(rows.first).not_to_have_class(re.compile("paused"))
        run.send_signal(signal.SIGINT)
        expect(phone.locator("#state")).to_have_text("ended")
        sent = [json.loads(line) for line in run.stdout]
        assert len(sent) == rows.count() - paused.count() > 0


def test_the_chooser_outlasts_newer_words_and_teaches_the_one_that_it_names(phone, audit):
    lessons, times = [], {"p50": 1, "p99": 1}
    controls = Controls(["yes", "no", MARKUP], lambda *lesson: lessons.append(lesson))
    with Page(port=0) as page:
        page.attach(open_source("sim:emg"), "run")
        outputs = controls, PageOutput(page, 500, controls=controls)
        phone.goto(page.addresses[0])

        def tick():
            for output in outputs:
                output.tick(Progress(100, None, 0, 0, times, times))

        def hear(number, word, *likeliest):
            scores = {each: 1 / rank for rank, each in enumerate(likeliest, 1)}
            event = word and Event(number, word, 0.9, number)
            ended = Utterance(number, number, 0.5, dict(sorted(scores.items())), word)
            for output in outputs:
                output.write(Frame(99, True, {}, event, utterance=ended))

        def choose(choice):
            before = len(lessons)
            phone.get_by_role("dialog").get_by_role("button", name=choice).click()
            for _ in takewhile(lambda _: len(lessons) == before, range(3000)):
                phone.wait_for_timeout(20)
                tick()

        tick()
        hear(1, "yes", "yes", MARKUP, "no")
        hear(2, None, "no", MARKUP, "yes")
        rows, choices = phone.locator("#transcript b"), phone.locator("#choices button")
        expect(rows).to_have_text(["not understood", "yes"])
        phone.get_by_role("button", name="That was wrong").click()
        hear(3, "no", "no", "yes", MARKUP)
        expect(rows).to_have_count(3)
        expect(choices).to_have_text(["I said nothing", MARKUP, "no", "“yes” was right"])
        audit()
        choose(MARKUP)
        expect(phone.locator("#notice")).to_contain_text(f"should have been '{MARKUP}'")
        expect(phone.locator("#transcript li").last).to_contain_text(f"yes {MARKUP}corrected")

        phone.get_by_role("button", name="It missed a word").click()
        expect(choices).to_have_text(["I said nothing", "no", MARKUP, "yes"])
        choose("yes")
        expect(phone.locator("#said")).to_have_text("no")
        phone.locator("#transcript button").first.press("Enter")
        choose("I said nothing")
        expect(phone.locator("#word")).to_be_empty()
        expect(phone.locator("#said")).to_have_text("That was not what I meant.")
    assert lessons == [(1, MARKUP), (2, "yes"), (3, None)]


def test_the_listener_keeps_the_last_spoken_message_and_never_sees_a_guess(phone, audit):
    with Page(port=0) as page:
        page.attach(open_source("sim:emg"), "run")
        output = PageOutput(page, 500)
        output.show_layout(Layout({"gap": " ", MARKUP: "abc"}, {"send": "go"}))
        output.write_text(Text(1, "I need water", True, 0.97, spoken=True))
        output.write_text(Text(2, "a cab", True, 0.4, ("a cat",)))
        phone.goto(page.addresses[0])
        expect(phone.locator("#layout dt")).to_have_text(["a b c", "space", "send"])
        expect(phone.locator("#layout dd")).to_have_text([MARKUP, "gap", "go"])
        expect(phone.locator("#message.unsure")).to_have_text("a cab")
        expect(phone.locator("#fate")).to_have_text("Unsure, so not sent.")
        audit()
        phone.evaluate("location.hash = 'listener'")
        expect(phone.locator("#said")).to_have_text("I need water")
        expect(phone.locator("#doubt")).to_be_hidden()
        output.write_text(Text(3, "a cab", True, 0.4, spoken=True))
        expect(phone.locator("#doubt")).to_be_visible()
        audit()


def test_the_page_pauses_a_recording_and_redoes_a_word(phone, serving, tmp_path):
    options = ["--cues", "yes", "--trials", 1, "--rest-seconds", 0.2, "--cue-seconds", 600]
    with serving("record", "sim:emg", "-o", tmp_path / "a.bdf", *options) as (record, address):
        phone.goto(address)
        expect(phone.locator("#cue")).to_have_text("yes")
        phone.get_by_role("button", name="Redo").click()
        expect(phone.locator("#notice")).to_contain_text("comes again")
        phone.get_by_role("button", name="Pause").click()
        expect(phone.locator("#cue")).to_have_text("Paused")
        phone.get_by_role("button", name="Resume").click()
        expect(phone.locator("#cue")).to_have_text("yes")
        record.send_signal(signal.SIGINT)
        assert record.wait(60) == 0
    labels = {note.label for note in read_edf(tmp_path / "a.bdf").annotations}
    assert labels == {"rest", "BAD_repeated", "BAD_paused"}


def test_cues_wait_for_the_page_and_are_the_ones_recorded(
    phone, serving, simulated_board, make_recording, tmp_path
):
    board, path = simulated_board("cyton", make_recording("cyton")), tmp_path / "a.bdf"
    options = ["--cues", f"いいえ,{MARKUP}", "--trials", 1, "--rest-seconds", 0.3]
    with serving("record", board.source, "-o", path, *options) as (record, address):
        next(line for line in record.stderr if "channels ok" in line)
        phone.goto(address)
        phone.evaluate("""() => {
            window.shown = [];
            const cue = document.getElementById("cue");
            const note = () => cue.className || shown.push(cue.textContent);
            new MutationObserver(note).observe(cue, { childList: true });
            note();
        }""")
        expect(phone.locator("#cue")).to_have_text("Finished")
        expect(phone.locator("#cues-done")).to_have_text("2 of 2 cues")
        assert "after their labels start" in record.stderr.read()
    cues = [note for note in read_edf(path).annotations if note.is_cue and note.label != "rest"]
    assert Counter(cue.label for cue in cues) == {"いいえ": 1, MARKUP: 1}
    assert cues[0].onset_s > 1 and cues[-1].label == phone.evaluate("shown.at(-1)")


def test_doctor_shows_electrodes_warnings_and_traces_filtered_as_by_scipy(
    phone, serving, simulated_board, make_recording
):
    recording = make_recording("native")
    counts = recording.counts.copy()
    counts[:, 9] = 2**23 - 1
    board = simulated_board("native", replace(recording, counts=counts))
    with serving("doctor", board.source) as (doctor, address):
        phone.goto(address)
        expect(phone.locator("#electrodes .faulty")).to_have_text(["ch10railed"])
        assert inked(phone, "#traces") and inked(phone, "#spectrum")
        phone.locator("#electrodes .faulty").click()
        expect(phone.locator("#electrodes [aria-pressed=true]")).to_have_count(4)
        board.inject("unplug+0.3")
        expect(phone.locator("#warnings")).to_contain_text("unplugged")
        doctor.send_signal(signal.SIGINT)
        assert doctor.wait(60) == 0

    noise = np.random.default_rng(0).normal(5000, 20, 1000)
    script = """(samples) => {
        const trace = new Trace(500, designFilter([1, 40], 60, 500));
        trace.add(samples.slice(0, 333));
        trace.add(samples.slice(333));
        return trace.filtered;
    }"""
    sections = [
        scipy_signal.butter(4, 1, "high", fs=500, output="sos"),
        scipy_signal.butter(4, 40, fs=500, output="sos"),
        *(np.hstack(scipy_signal.iirnotch(hz, hz / 4, 500)) for hz in (60, 120, 180)),
    ]
    expected = scipy_signal.sosfilt(np.vstack(sections), noise - noise[0])
    np.testing.assert_allclose(phone.evaluate(script, noise.tolist()), expected, atol=1e-3)
