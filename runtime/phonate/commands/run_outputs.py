"""From the options of `phonate run` to its outputs, which load only if wanted, to spare memory."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from phonate.commands.options import Endpoint, HostAndPort, sound_device_option, web_option
from phonate.console import note, stderr, stdout, warn
from phonate.decoder import Decoder
from phonate.errors import PhonateError
from phonate.extras import require
from phonate.live.loop import Loop
from phonate.outputs import Output
from phonate.outputs.json_lines import JsonLines
from phonate.outputs.relay import Relay
from phonate.outputs.wake_word import WakeWord
from phonate.recordings.recording import Annotation
from phonate.sources import Source
from phonate.sources.simulated import SimulatedPerson

if TYPE_CHECKING:
    from phonate.actions.action_file import ActionFile
    from phonate.outputs.controls import Controls
    from phonate.outputs.key_controls import KeyControls
    from phonate.outputs.live_view import LiveView
    from phonate.outputs.web.decoding import PageOutput
    from phonate.outputs.web.page import Page
    from phonate.text import Speller

OPTIONS = (
    click.option(
        "--text",
        type=click.Path(path_type=Path),
        metavar="LAYOUT.toml",
        help="Spell sentences: words stand for letters, and a language model reads them.",
    ),
    click.option(
        "--actions",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        help="Let words speak, press keys, run commands or publish to MQTT.",
    ),
    click.option("--say", is_flag=True, help="Speak each word or sentence aloud."),
    click.option(
        "--voice", metavar="NAME", help="Speak with this voice or language, such as de or es."
    ),
    sound_device_option,
    click.option(
        "--osc", type=HostAndPort(listening=False), help="Send events as OSC messages too."
    ),
    web_option,
    click.option("--releases", is_flag=True, help="Report the end of each held word too."),
    click.option("--frames", is_flag=True, help="Write every frame's scores too, as JSON lines."),
    click.option(
        "--speech", is_flag=True, help="Write decoded speech features too, as JSON lines."
    ),
    click.option("--json", "as_json", is_flag=True, help="Write JSON lines even to a terminal."),
    click.option("--lsl-out", metavar="NAME", help="Send events as an LSL marker stream too."),
)


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options whose values make a `Wanted`."""
    for option in reversed(OPTIONS):
        command = option(command)
    return command


@dataclass(frozen=True)
class Wanted:
    frames: bool = False
    speech: bool = False
    as_json: bool = False
    lsl_out: str | None = None
    say: bool = False
    voice: str | None = None
    osc: Endpoint | None = None
    web: Endpoint | None = None
    actions: Path | None = None
    releases: bool = False
    text: Path | None = None

    def check(self) -> None:
        """Name what is not installed, before a board is started."""
        for extra, asked in (
            ("lsl", self.lsl_out),
            ("osc", self.osc),
            ("web", self.web),
            ("text", self.text),
        ):
            if asked:
                require(extra)
        if self.say or self.voice:
            from phonate.outputs.say import check_voice

            check_voice(self.voice)


class RunOutputs:
    """Make it before the source is opened, and set `loop` before the run starts."""

    def __init__(self, stack: ExitStack, wanted: Wanted, decoder: Decoder, spec: str) -> None:
        self._stack, self._wanted, self._decoder = stack, wanted, decoder
        silent = decoder.model.manifest.silent
        self._words = [label for label in decoder.labels if label not in silent]
        self.loop: Loop | None = None
        self.controls: Controls | None = None
        self._keys: KeyControls | None = None
        self.on_page: PageOutput | None = None
        self._action_file: ActionFile | None = None
        self._replay = os.path.isfile(spec)  # noqa: PTH113, as a SOURCE can be too long for a path
        self._unsaid: set[str] = set()
        if wanted.releases and not decoder.tells_releases:
            raise PhonateError(
                "This model cannot tell when a word ends. Train it again, or leave out --releases."
            )
        self._speller = self._read_layout(wanted.text) if wanted.text else None
        if self._speller:
            self._unsaid |= self._speller.layout.words
        if wanted.actions:
            self._read_actions(wanted.actions)
        if wanted.say or wanted.voice:
            from phonate.outputs.say import warn_of_misreadings

            warn_of_misreadings((w for w in self._words if w not in self._unsaid), wanted.voice)

    def _read_layout(self, path: Path) -> "Speller":
        from phonate.text import Layout, Speller

        if not self._decoder.spotter:
            raise PhonateError(
                "This model cannot spell, as it reports no utterances. Train it again with the "
                "`emg` recipe, or leave out --text."
            )
        layout = Layout.load(path, self._words)
        return Speller(layout, self._teach if self._decoder.adapts else None)

    def _wake_word(self) -> WakeWord:
        return self._action_file.conditions.wake_word() if self._action_file else WakeWord()

    def _read_actions(self, path: Path) -> None:
        from phonate.actions.action_file import ActionFile
        from phonate.actions.output import prepared, words_with_sounds

        self._action_file = file = ActionFile(path, self._words, self._decoder.tells_releases)
        if self._speller:
            file.refuse(self._speller.layout.words, f"is a letter or a key in {self._wanted.text}")
        if self._replay:
            note("This is a replay, so the actions are only listed.")
            for lack in file.lacks():
                warn(lack)
        else:
            self._stack.enter_context(prepared(file))
            self._unsaid |= words_with_sounds(file)

    def _teach(self, utterance: int, label: str | None) -> None:
        assert self.loop
        self.loop.teach(utterance, label)

    def _pause(self, paused: bool) -> None:
        assert self.loop
        self.loop.pause(paused)

    def open(self, source: Source, page: "Page | None" = None) -> list[Output]:
        """Also gives the source a way to warn that cannot block.

        Given a page, the words go there alone: a terminal or a journal would keep them.
        """
        stack, wanted, printing = self._stack, self._wanted, page is None
        if wanted.web:
            from phonate.outputs.web.page import Page

            page = stack.enter_context(Page(*wanted.web))
            page.attach(source, "run")  # first, so that its address stands above the live view

        relay = stack.enter_context(Relay())
        source.warn = partial(relay.submit, warn)
        tell: Callable[[str], None] = partial(relay.submit, note) if source.live else note
        as_json = wanted.frames or wanted.speech or wanted.as_json
        in_terminal = printing and sys.stdout.isatty() and stdout.is_terminal and not as_json
        if source.live and (page or in_terminal):
            from phonate.outputs.controls import Controls

            self.controls = Controls(self._words, self._teach if self._decoder.adapts else None)
            self.controls.on_pause = self._pause

        displays: list[Output] = []
        senders: list[Output] = []
        if in_terminal:
            displays.append(view := self._open_view(source))
            tell = view.tell
        elif printing:
            senders.append(self._open_json(source))

        if page:
            displays.append(self._open_page(page, source))
        if self.controls:
            if printing:
                self.controls.echo = tell
            tell = self.controls.tell
        senders += map(stack.enter_context, self._senders(source, tell))

        spelling = [self._open_spelling(source, displays + senders, tell)] if self._speller else []
        if not (controls := self.controls):
            return displays + senders + spelling
        keys = [self._keys] if self._keys else []
        return [*keys, controls, *displays, *map(controls.govern, senders), *spelling]

    def _open_spelling(
        self, source: Source, outputs: list[Output], tell: Callable[[str], None]
    ) -> Output:
        from phonate.outputs.spelling import Spelling

        speller = self._speller
        assert speller
        if isinstance(source, SimulatedPerson):
            source.spell(speller.layout.letters, speller.layout.keys.get("send"))
        spelling = Spelling(speller, outputs, source.live, self._wake_word(), tell)
        spelling.paused = lambda: bool(self.controls and self.controls.paused)
        return self._stack.enter_context(spelling)

    def _open_view(self, source: Source) -> "LiveView":
        from phonate.outputs.key_controls import KeyControls
        from phonate.outputs.live_view import LiveView

        if self.controls:
            self._keys = self._stack.enter_context(KeyControls(self.controls))
        view = LiveView(
            source.live, _meant(source), self.controls, self._keys, self._wanted.releases
        )
        if stderr.is_terminal:
            source.warn = view.warn
        return self._stack.enter_context(view)

    def _open_json(self, source: Source) -> Output:
        lines = JsonLines(
            sys.stdout.fileno(),
            self._decoder.labels,
            frames=self._wanted.frames,
            speech=self._wanted.speech,
            releases=self._wanted.releases,
            live=source.live,
            stamped=source.live,
        )
        return self._stack.enter_context(lines)

    def _open_page(self, page: "Page", source: Source) -> Output:
        from phonate.outputs.web.decoding import PageOutput

        page.share_warnings(source)
        model = self._decoder.model
        used = set(model.columns_in(source.layout))
        ignored = [name for column, name in enumerate(source.layout.names) if column not in used]
        delay_ms = model.algorithmic_delay_ms
        self.on_page = PageOutput(page, delay_ms, _meant(source), self.controls, ignored)
        gated = self._action_file and self._action_file.conditions.wake
        self.on_page.no_message.update(self._words if gated else self._unsaid)
        return self.on_page

    def _senders(self, source: Source, tell: Callable[[str], None]) -> Iterator[Output]:
        """Actions come last, so that they are closed first, and no key stays down meanwhile."""
        wanted = self._wanted
        if wanted.lsl_out:
            from phonate.outputs.lsl import LslMarkers

            yield LslMarkers(wanted.lsl_out)
        if wanted.osc:
            from phonate.outputs.osc import Osc

            yield Osc(*wanted.osc, source.warn, wanted.releases)
        if wanted.say or wanted.voice:
            from phonate.outputs.say import Say

            say = Say(wanted.voice, source.live, source.warn, self._unsaid, self._wake_word())
            say.says_messages = not (self._action_file and self._action_file.says_messages)
            yield say
        if self._action_file:
            from phonate.actions.output import Actions, DryRun

            if self._replay or not source.live:
                yield DryRun(self._action_file, tell)
            else:
                yield (actions := Actions(self._action_file, tell, source.warn))
                if self._keys:
                    self._keys.echoes = actions.echoes
                if self.on_page:
                    actions.on_phrase = self.on_page.show_phrase


def _meant(source: Source) -> Sequence[Annotation] | None:
    return source.meant if isinstance(source, SimulatedPerson) else None
