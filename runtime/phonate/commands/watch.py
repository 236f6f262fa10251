"""`phonate doctor --web`: show a source on the page, and keep nothing."""

from phonate.commands.options import Endpoint
from phonate.console import note
from phonate.cueing.cued_take import Session
from phonate.cueing.page_prompter import PagePrompter
from phonate.outputs.web.page import Page
from phonate.sources import open_source
from phonate.system.stopping import stop_on_signals


def watch(spec: str, web: Endpoint) -> None:
    """Until Ctrl-C."""
    with Page(*web) as page, open_source(spec) as source:
        session = Session(source, recorder=None, page=page)
        stop_on_signals(session.stop)
        page.attach(source, "doctor")
        page.share_warnings(source)
        note("Ctrl-C stops.")
        session.run(None, PagePrompter(page).show)
