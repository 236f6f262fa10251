"""What `serve` does with the board: show its signal, record it, or decode it."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path

from phonate.calibration.errors import cued_words
from phonate.commands.calibrate import on_page
from phonate.commands.run_outputs import RunOutputs, Wanted
from phonate.commands.serve.station import DAILY_S, Station, Take
from phonate.console import note, warn
from phonate.cueing.cued_take import Session
from phonate.cueing.page_prompter import PagePrompter
from phonate.decoder import Decoder, Frame
from phonate.errors import PhonateError, SourceError
from phonate.folder.recordings import bytes_per_s, model_before
from phonate.folder.use_recorder import UseRecorder
from phonate.folder.wording import DAILY
from phonate.live.loop import Loop
from phonate.live.saver import Saver
from phonate.model.model_file import save_model
from phonate.outputs import Output, Progress
from phonate.outputs.requests import Request
from phonate.outputs.web.result import Result
from phonate.recordings.edf import read_edf
from phonate.recordings.growing_bdf import Recorder
from phonate.signals import Layout
from phonate.sources import Source, open_source
from phonate.sources.simulated import SimulatedPerson

OF_AN_ACTIVITY = (
    "run", "cues", "controls", "link", "layout", "message", "ignored", "problems", "concluding",
)  # fmt: skip
"""The parts of the page that end with it."""
RETRY_S = 1.0
PAUSES_S = 600.0
"""A cued recording ends if it has been held up for this long in all."""


class Activities:
    def __init__(self, station: Station, spec: str, voice: str | None) -> None:
        self._station, self._spec, self._voice = station, spec, voice
        self._folder, self._page = station.folder, station.page
        self._away: str | None = None

    def next(self) -> None:
        """Returns when the station says so, a take is done, or the board has gone."""
        station = self._station
        take = station.take
        self._page.on_request = lambda request: None
        station.tell(**dict.fromkeys(OF_AN_ACTIVITY), take=take and take.kind)
        try:
            if take:
                self._record(take)
            elif station.manifest:
                self._talk_or_watch()
            else:
                self._watch()
        except SourceError as error:
            self._note_away(str(error))
            station.wait(RETRY_S)

    def _note_away(self, cause: str | None) -> None:
        if cause != self._away:
            note(f"Waiting for the board. {cause}" if cause else "The board is back.")
            self._away = cause
            self._station.tell(away_because=cause)

    def _connect(self, stack: ExitStack) -> Source | None:
        """Tries until the board answers. None if the activity is over first."""
        station, manifest = self._station, self._station.manifest
        trained = Layout(Fraction(*manifest.rate), manifest.channels) if manifest else None
        while not station.over:
            try:
                source = open_source(self._spec, trained=trained, warn=self._page.warn)
            except (PhonateError, OSError) as error:
                self._note_away(str(error))
                station.wait(RETRY_S)
                continue
            self._page.show_source(stack.enter_context(source))
            return source
        return None

    def _heed(self, session: Session) -> None:
        if session.samples:
            self._note_away(None)
        if self._station.over:
            session.stop()

    def _watch(self) -> None:
        with ExitStack() as stack:
            if source := self._connect(stack):
                self._page.share_warnings(source)
                session = Session(source, None, page=self._page)
                session.run(None, self._heed)

    def _record(self, take: Take) -> None:
        """If the board goes, the take stays, and the cues that are left come when it is back."""
        station, path = self._station, None
        try:
            with ExitStack() as stack:
                if not (source := self._connect(stack)):
                    return
                longest_s = take.schedule.left_s(0) + PAUSES_S if take.schedule else DAILY_S
                size = round(longest_s * bytes_per_s(source.layout))
                path = station.recordings.begin("cued" if take.schedule else "daily", size)
                stack.callback(station.recordings.end, path)
                label = None if take.schedule else DAILY
                recorder = Recorder(path, source.layout, False, source.simulated, label)
                session = Session(source, stack.enter_context(recorder), take.schedule, self._page)
                stack.callback(source.close)  # stop the board before waiting for the disk
                self._page.share_warnings(source)
                self._page.on_request = session.ask
                session.run(longest_s, PagePrompter(self._page).show, self._heed)
            self._conclude(take, path)
        except SourceError:
            if take.schedule:
                take.schedule.start_again()
            station.read()
            raise
        except (PhonateError, OSError) as error:
            station.page.show_result(Result(str(error)))
        station.take = None
        station.read()

    def _conclude(self, take: Take, path: Path) -> None:
        folder, added = self._folder, [path, model_before(path)]
        done = take.schedule.done.total() if take.schedule else path.exists()
        if not done:
            self._station.recordings.delete([path])
            self._page.show_result(Result("Nothing was recorded."))
        elif take.kind == "calibration":
            model, recording = Decoder.load(folder.model).model, read_edf(path)
            folder.before_change("the calibration", folder.model, added=added)
            calibrated = on_page(self._page, model, recording, cued_words(model, recording))
            if calibrated is not model:
                save_model(calibrated, folder.model)
        else:
            folder.before_change("the last recording", added=added)
            what = f"{done} word{'s' * (done > 1)}" if take.schedule else "everyday activity"
            self._page.show_result(Result(f"Recorded: {what}."))

    def _talk_or_watch(self) -> None:
        try:
            self._talk()
        except SourceError:
            raise
        except (PhonateError, OSError) as error:  # such as a model that does not fit the board
            warn(str(error))
            self._station.tell(run=None, controls=None, problems=[str(error)])
            self._watch()

    def _talk(self) -> None:
        station, folder = self._station, self._folder
        adjustable = station.manifest and station.manifest.spotting
        patience = station.settings.patience if adjustable else None
        decoder = Decoder.load(folder.model, patience=patience)
        with ExitStack() as stack:
            chosen = self._outputs(stack, decoder)
            if not (source := self._connect(stack)):
                return
            decoder.attach(source.layout)
            if isinstance(source, SimulatedPerson):
                source.chat(decoder.model.manifest.words)
            outputs = chosen.open(source, self._page)
            recorder = UseRecorder(station.recordings, source, station.show)
            stack.callback(recorder.close)
            stack.callback(self._finish, Saver(decoder, folder.model, source.warn))
            stack.callback(source.close)
            keeper = Keeper(station, chosen, recorder, lambda: self._note_away(None))
            chosen.loop = Loop(decoder, source, [*outputs, keeper], recorder)
            chosen.loop.run()

    def _finish(self, saver: Saver) -> None:
        try:
            saver.close()
        except (PhonateError, OSError) as error:
            self._page.warn(f"What was learnt could not be saved: {error}")

    def _outputs(self, stack: ExitStack, decoder: Decoder) -> RunOutputs:
        """What cannot be had is named on the page, and the person talks without it."""
        folder, wanted, problems = self._folder, Wanted(say=True, voice=self._voice), []
        try:
            wanted.check()
        except PhonateError as error:
            wanted, problems = Wanted(), [f"Words are shown, but not spoken. {error}"]
        text = folder.layout if self._station.spelt else None
        actions = folder.actions if self._station.acts else None
        cause: Exception | None = None
        for tried in dict.fromkeys(product((text, None), (actions, None))):
            try:
                (asked := replace(wanted, text=tried[0], actions=tried[1])).check()
                chosen = RunOutputs(stack, asked, decoder, self._spec)
                break
            except (PhonateError, OSError) as error:
                if tried == (None, None):
                    raise
                cause = cause or error
        if cause:
            off = ["Spelling is off."] * (asked.text != text)
            off += ["Phrases and actions are off."] * (asked.actions != actions)
            problems.append(f"{' '.join(off)} {cause}")
        self._station.tell(problems=problems)
        return chosen


class Keeper(Output):
    """Ends a loop when the station says so, and keeps a pause from one loop to the next."""

    def __init__(
        self,
        station: Station,
        outputs: RunOutputs,
        recorder: UseRecorder,
        on_signal: Callable[[], None],
    ) -> None:
        assert outputs.controls and outputs.on_page
        self._station, self._on_signal = station, on_signal
        self._controls, self._on_page = outputs.controls, outputs.on_page
        self._withheld = recorder.withheld
        if station.folder.paused.exists():
            self._controls.ask(Request("pause"))
            self._withheld.set()

    def write(self, frame: Frame) -> None:
        pass

    def tick(self, progress: Progress) -> None:
        self.finished = self._station.over
        self._station.written_at_s = self._on_page.written_at_s
        if progress.frames:
            self._on_signal()
        if (paused := self._controls.paused) != self._withheld.is_set():
            mark = self._station.folder.paused
            (self._withheld.set if paused else self._withheld.clear)()
            with suppress(OSError):
                (mark.touch if paused else mark.unlink)()
