"""From the options of `phonate run` to its outputs, which load only if wanted, to spare memory."""

import sys
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from phonate.commands.options import Endpoint
from phonate.console import stderr, stdout, warn
from phonate.decoder import Decoder
from phonate.extras import require
from phonate.outputs import Output
from phonate.outputs.json_lines import JsonLines
from phonate.outputs.relay import Relay
from phonate.sources import Source
from phonate.sources.simulated import SimulatedPerson


@dataclass(frozen=True)
class Wanted:
    frames: bool
    speech: bool
    as_json: bool
    lsl_out: str | None
    say: bool
    voice: str | None
    osc: Endpoint | None
    web: Endpoint | None

    def check(self) -> None:
        """Name what is not installed, before a board is started."""
        for extra, asked in ("lsl", self.lsl_out), ("osc", self.osc), ("web", self.web):
            if asked:
                require(extra)
        if self.say or self.voice:
            from phonate.outputs.say import find_espeak

            find_espeak(self.voice)


def open_outputs(
    stack: ExitStack, decoder: Decoder, source: Source, wanted: Wanted
) -> list[Output]:
    """Also gives the source a way to warn that cannot block."""
    meant = source.meant if isinstance(source, SimulatedPerson) else None
    outputs: list[Output] = []
    page = None
    if wanted.web:
        from phonate.outputs.web.page import Page

        page = stack.enter_context(Page(*wanted.web))
        page.attach(source, "run")  # first, so that its address stands above the terminal's view

    source.warn = partial(stack.enter_context(Relay()).submit, warn)
    as_json = wanted.frames or wanted.speech or wanted.as_json
    if sys.stdout.isatty() and stdout.is_terminal and not as_json:
        from phonate.outputs.live_view import LiveView

        outputs.append(view := stack.enter_context(LiveView(source.live, meant)))
        if stderr.is_terminal:
            source.warn = view.warn
    else:
        lines = JsonLines(
            sys.stdout.fileno(),
            decoder.labels,
            frames=wanted.frames,
            speech=wanted.speech,
            live=source.live,
            stamped=source.live,
        )
        outputs.append(stack.enter_context(lines))

    if page:
        from phonate.outputs.web.decoding import PageOutput

        page.share_warnings(source)
        outputs.append(PageOutput(page, decoder.model.algorithmic_delay_ms, meant))
    if wanted.lsl_out:
        from phonate.outputs.lsl import LslMarkers

        outputs.append(stack.enter_context(LslMarkers(wanted.lsl_out)))
    if wanted.osc:
        from phonate.outputs.osc import Osc

        outputs.append(stack.enter_context(Osc(*wanted.osc, source.warn)))
    if wanted.say or wanted.voice:
        from phonate.outputs.say import Say

        outputs.append(stack.enter_context(Say(wanted.voice, source.live, source.warn)))
    return outputs
