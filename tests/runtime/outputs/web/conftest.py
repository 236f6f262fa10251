import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

OFFLINE = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = shutil.which("chromium") or pytest.skip("needs the chromium package")
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def phone(browser):
    """A narrow tab, which must ask its own server alone, and meet no error but that it is away."""
    tab, requests, errors = browser.new_page(viewport={"width": 360, "height": 740}), [], []
    tab.set_default_timeout(60_000)
    tab.on("request", lambda request: requests.append(urlsplit(request.url)))
    tab.on("pageerror", lambda error: errors.append(str(error)))
    tab.on("console", lambda line: line.type == "error" and errors.append(line.text))
    yield tab
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    assert {request.netloc for request in requests} == {urlsplit(tab.url).netloc}
    assert {request.path for request in requests} <= {"/", "/control", "/order"}
    assert [error for error in errors if not error.startswith("WebSocket connection")] == []
    tab.close()


@pytest.fixture
def audit(phone):
    """The screen as it is now must fit the phone, and break none of axe-core's rules."""

    def check():
        assert phone.evaluate("document.documentElement.scrollWidth") <= 360
        phone.evaluate("fading?.finish()")  # a word that fades has any contrast
        results = Axe().run(phone)
        assert not results.violations_count, results.generate_report()

    return check


@pytest.fixture
def serving():
    """Start a command with a page, and give its process and its address."""

    @contextmanager
    def start(*arguments, stdout=subprocess.DEVNULL, env=None):
        command = [sys.executable, "-m", "phonate", *map(str, arguments), "--web", "0"]
        options = {"stdout": stdout, "stderr": subprocess.PIPE, "encoding": "utf-8", "env": env}
        with subprocess.Popen(command, **options) as child:
            try:
                lines = (re.search(r"http://\S+", line) for line in child.stderr)
                yield child, next(filter(None, lines))[0]
            finally:
                child.kill()

    return start
