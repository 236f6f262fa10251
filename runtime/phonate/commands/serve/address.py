"""An address that is the same tomorrow, and that a phone can scan."""

import io
import time
from contextlib import suppress

import segno

from phonate.commands.options import Endpoint
from phonate.console import note, stderr, warn
from phonate.errors import PhonateError
from phonate.folder.files import Folder, write
from phonate.outputs.web import PREFERRED_PORT, USUAL_PORT
from phonate.outputs.web.page import Page

TRIES, PAUSE_S = 10, 0.2
"""The server of a command that was killed holds its port for a moment longer."""


def lasting_page(folder: Folder, web: Endpoint, token: str) -> Page:
    """A port that was left to chance is kept in the folder, and asked for from then on."""
    left_open, port = web.port in (0, USUAL_PORT), web.port
    if left_open:
        try:
            port = int(folder.port.read_bytes())
        except (OSError, ValueError):
            page = Page(*web, token)
            with suppress(OSError):
                write(folder.port, b"%d\n" % page.port)
            return page
    for _ in range(TRIES):
        with suppress(PhonateError, OverflowError):
            return Page(web.host, port, token)
        time.sleep(PAUSE_S)
    page = Page(*web, token)
    if left_open and page.port != port:
        warn(f"Port {port} is in use, so the address is another one until it is free again.")
    return page


def print_code(page: Page) -> None:
    """The blocks are the light squares, so a terminal with a light background is given black."""
    if stderr.encoding.startswith("utf"):
        code = io.StringIO()
        segno.make_qr(page.addresses[0]).terminal(code, compact=True)
        note(code.getvalue().rstrip("\n"), style="bright_white on black")
    if page.is_private:
        note(f"It opens on this computer only. For a phone, add --web 0.0.0.0:{PREFERRED_PORT}.")
