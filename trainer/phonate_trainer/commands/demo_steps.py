"""The pieces of `phonate demo`."""

from collections import Counter, deque
from dataclasses import replace

from rich.text import Text

from phonate.console import stdout
from phonate.decoder import Decoder, Frame
from phonate.model.manifest import Model
from phonate.outputs import Output, Progress
from phonate.outputs.relay import Relay
from phonate.recordings.recording import Annotation, Recording
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Event
from phonate_sim.playlist import preloaded
from phonate_sim.sessions import simulate
from phonate_trainer.api.training import train_model
from phonate_trainer.dataset.splits import whole
from phonate_trainer.dataset.study import Study
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.training import fit
from phonate_trainer.recipes.recipe_file import load_recipe

CHANNELS = 64
ANSWER_S = (-0.2, 1.0)
"""When an event belongs to a cue, from the cue's onset."""


def session(seed: int, number: int, duration_s: float | None = None) -> Recording:
    made = simulate("ecog", seed, session=number, channels=CHANNELS, trials=16, heard=True)
    return replace(made, counts=preloaded(made, duration_s).counts)


def train_both(recording: Recording) -> tuple[Model, Model]:
    gated = train_model(Study.of(load_recipe("ecog-svm"), [recording])).model
    study = Study.of(load_recipe("ecog-svm", variant="plain"), [recording])
    return to_model(
        study.recipe, study.task, fit(study, whole(study.task)), gated.manifest.rule
    ), gated


def plain_events(model: Model, recording: Recording) -> list[Event]:
    return [frame.event for frame in Decoder(model).push(recording.counts[:]) if frame.event]


class Commentary(Output):
    """A line for each cue once its time to be answered is up: the truth, and both decoders."""

    def __init__(self, recording: Recording, plain: list[Event]) -> None:
        self._cues = deque(recording.annotations)
        self._events: dict[str, deque[Event]] = {"plain": deque(plain), "gated": deque()}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._relay = Relay()
        stdout.print(
            f"{'time':>7}  {'the person':16}{'plain decoder':20}gated decoder", style="dim"
        )

    def write(self, frame: Frame) -> None:
        if frame.event:
            self._events["gated"].append(frame.event)

    def tick(self, progress: Progress) -> None:
        now_s = progress.frames / FRAMES_PER_SECOND
        if self._cues and self._cues[0].onset_s + ANSWER_S[1] <= now_s:
            self._relay.submit(stdout.print, self._line(self._cues.popleft()), urgent=True)

    def close(self) -> None:
        self._relay.close()

    def tally(self) -> str:
        counts = self._counts
        return "\n".join(
            f"{name}: {counts[name, 'hit']} of {counts['cues', 'word']} words right, "
            f"{counts[name, 'wrong']} wrong, {counts[name, 'unmeant']} never meant (simulated)"
            for name in self._events
        )

    def _line(self, cue: Annotation) -> Text:
        doing = {"rest": "rests", "heard": "hears speech"}.get(cue.label)
        self._counts["cues", "silent" if doing else "word"] += 1
        line = Text(f"{cue.onset_s:5.1f} s  {doing or 'says ' + cue.label:16}")
        for name, events in self._events.items():
            said = []
            while events and events[0].time <= cue.onset_s + ANSWER_S[1]:
                event = events.popleft()
                meant = not doing and event.time >= cue.onset_s + ANSWER_S[0]
                verdict = "unmeant" if not meant else "hit" if event.label == cue.label else "wrong"
                self._counts[name, verdict] += 1
                right = verdict == "hit"
                said.append(
                    Text(event.label + f" ({verdict})" * (not right), "green" if right else "red")
                )
            cell = Text(" ").join(said) if said else Text("-", "dim")
            cell.align("left", max(20, len(cell) + 1))
            line += cell
        return line
