"""Retakes page.png and serve.png in Chromium, with the simulated person: `make screenshot`."""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, expect, sync_playwright

PHONATE = [sys.executable, "-m", "phonate"]
PREPARE = (
    "record sim:emg,speed=40 -o monday.bdf --cues yes,no,help",
    "train emg monday.bdf -o words.phonate",
)
RUN = "run words.phonate sim:emg --web 0"
OFFLINE = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
WORDS = 5
PHONE, GAP = {"width": 360, "height": 740}, 16
FRESH_WORD = f"""() => {{
    const word = document.getElementById("word");
    const ready = document.querySelectorAll("#transcript li").length >= {WORDS}
        && word.textContent && getComputedStyle(word).opacity === "1";
    if (ready) word.getAnimations().forEach((fading) => fading.pause());
    return ready;
}}"""


@contextmanager
def serving(line: str, folder: str) -> Iterator[str]:
    """Yields the page's address."""
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PHONATE, *line.split()], cwd=folder, encoding="utf-8", **pipes) as run:
        try:
            addresses = (re.search(r"http://\S+", line) for line in run.stderr or ())
            yield next(filter(None, addresses))[0]
        finally:
            run.terminate()


def photograph_run(browser: Browser, folder: str) -> None:
    for line in PREPARE:
        subprocess.run([*PHONATE, *line.split()], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    with serving(RUN, folder) as address:
        tab = browser.new_page(viewport={"width": 1100, "height": 1100})
        tab.goto(address)
        while not tab.evaluate(FRESH_WORD):
            if tab.inner_text("#state") in ("ended", "disconnected"):
                sys.exit("The run ended before it had decoded enough words.")
            tab.wait_for_timeout(100)
        tab.locator("body").screenshot(path=Path(__file__).with_name("page.png"))


def press(tab: Page, name: str, role: str = "button") -> None:
    tab.get_by_role(role, name=name, exact=True).click()


def photograph_serve(browser: Browser, folder: str) -> None:
    """Follows "The first day" in serve.md, from an empty folder to a spelt sentence."""
    tab, screens = browser.new_page(viewport=PHONE), []
    with serving("serve ana sim:emg,speed=60 --web 0", folder) as address:
        tab.goto(address)
        press(tab, "Suggest words to spell with")
        press(tab, "Save the words")
        press(tab, "Next: fit the electrodes", "link")
        press(tab, "Next: record or calibrate", "link")
        while "enough" not in tab.inner_text("#advice"):
            press(tab, "Record a sitting")
            expect(tab.locator("#cueing")).to_be_visible()
            expect(tab.locator("#cueing")).to_be_hidden()
    with serving("serve ana sim:emg --web 0", folder):
        expect(tab.locator("#absence")).to_be_hidden()
        press(tab, "Train")
        expect(tab.locator("#result")).to_contain_text("This decoder")
        screens.append(tab.screenshot())
        press(tab, "Go on to talk", "link")
        expect(tab.locator("#fate")).to_have_text("Sent.")
        screens.append(tab.screenshot())
        press(tab, "Show a listener", "link")
        screens.append(tab.screenshot())
    sheet = Image.new(
        "RGB", (len(screens) * (PHONE["width"] + GAP) - GAP, PHONE["height"]), "white"
    )
    for number, screen in enumerate(screens):
        sheet.paste(Image.open(io.BytesIO(screen)), (number * (PHONE["width"] + GAP), 0))
    sheet.save(Path(__file__).with_name("serve.png"))


def main() -> None:
    expect.set_options(timeout=1_200_000)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        photograph_serve(browser, folder)
        photograph_run(browser, folder)


if __name__ == "__main__":
    main()
