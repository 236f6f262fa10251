"""`phonate serve` on a phone, from an empty folder, with the simulated person."""

import os
import re

from playwright.sync_api import expect

PHRASE = "<b>Water</b>, please"
TRAINING_MS = 600_000


def test_from_an_empty_folder_to_a_spoken_sentence_on_the_page_alone(
    phone, serving, audit, loudspeaker, tmp_path
):
    def press(name, role="button"):
        phone.get_by_role(role, name=name, exact=True).press("Enter")

    folder, result = tmp_path / "ana", phone.locator("#result")
    heard = os.environ | {"PATH": loudspeaker.path}
    with serving("serve", folder, "sim:emg,speed=40", env=heard) as (serve, address):
        phone.goto(address)
        phone.get_by_label("Words that speak at once").fill("water\nWater")
        press("Save the words")
        expect(phone.locator(".refusal")).to_contain_text("twice")
        audit()
        phone.get_by_label("Words that speak at once").fill("water\nno")
        press("Save the words")
        press("Next: fit the electrodes", "link")
        expect(phone.locator("#usable")).to_contain_text("7 of 8 ok")
        press("Next: record or calibrate", "link")
        press("Record a sitting")
        expect(phone.locator("#cues-done")).to_contain_text("of 40 cues")
        expect(result).to_contain_text("Recorded: 40 words")
        press("Train")
        expect(phone.get_by_role("progressbar", name="Training")).to_be_visible()
        expect(result).to_contain_text("This decoder works", timeout=TRAINING_MS)
        audit()
        serve.terminate()
        assert serve.wait(60) == 0
    expect(phone.locator("#absence")).to_contain_text("cannot be reached")

    with serving("serve", folder, "sim:emg,speed=4,day=2", env=heard) as (serve, again):
        assert again == address
        expect(phone.locator("#absence")).to_be_hidden()  # the same tab, never reloaded
        press("Words", "link")
        phone.get_by_label("water", exact=True).fill(PHRASE)
        press("Save the phrases")
        press("Talk", "link")
        expect(phone.locator("#transcript q").first).to_have_text(PHRASE)
        expect(phone.locator("#transcript b").filter(has_text="no").first).to_be_attached()
        press("That was right")
        expect(phone.locator("#transcript")).to_contain_text("confirmed")
        audit()
        press("Show a listener", "link")
        expect(phone.locator("#said")).to_have_text(PHRASE)
        press("Back", "link")

        press("Train", "link")
        press("Calibrate")
        expect(result).to_contain_text(re.compile(r"Errors in 4 words: \d before, \d after"))
        press("Settings", "link")
        press("Undo the calibration")
        expect(phone.get_by_role("button", name="Nothing to undo")).to_be_disabled()
        audit()
        press("Delete everything")
        phone.get_by_role("dialog").get_by_role("button", name="Delete everything").press("Enter")
        expect(phone.locator("#notice")).to_have_text("Everything is deleted.")
        expect(phone.locator("#transcript li")).to_have_count(0)
    assert {path.name for path in folder.rglob("*") if path.is_file()} == {"lock", "port", "token"}
    assert loudspeaker.sound_of("no").tobytes() in loudspeaker.heard().tobytes()
