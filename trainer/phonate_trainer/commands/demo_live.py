"""The live half of `phonate demo`, in a process of its own that never loads the trainer.

The memory and the times that it reports are therefore those of a board with the base install.
"""

import json
import subprocess
import sys
from collections import Counter, deque
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

import click
from rich.text import Text

from phonate.console import note, stdout
from phonate.decoder import Frame
from phonate.errors import PhonateError
from phonate.outputs import Output, Progress
from phonate.outputs.relay import Relay
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Annotation, Recording
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Event
from phonate_sim.bench import run_bench
from phonate_sim.bench.report import as_text

ANSWER_S = (-0.2, 1.0)
"""When an event belongs to a cue, from the cue's onset."""


def step(text: str) -> None:
    note(f"\n{text}", style="bold")


def decode_apart(model: Path, played: Path, duration_s: float, plain: list[Event]) -> None:
    """`plain` holds the events to show beside the model's."""
    command = [sys.executable, "-m", __name__, str(model), str(played), str(duration_s)]
    events = json.dumps([astuple(event) for event in plain])
    if subprocess.run(command, input=events, text=True, check=False).returncode:
        raise PhonateError("Live decoding stopped early. `phonate doctor` checks this computer.")


def _decode(model: Path, played: Path, duration_s: float, plain: list[Event]) -> None:
    commentary = Commentary(read_edf(played), plain)
    result = run_bench(model, played, duration_s, show=lambda: commentary)
    click.echo(commentary.tally())
    step("4. Latency and memory of the gated decoder")
    click.echo(as_text(result))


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


if __name__ == "__main__":
    model, played, duration_s = sys.argv[1:]
    plain = [Event(*fields) for fields in json.load(sys.stdin)]
    try:
        with suppress(KeyboardInterrupt):  # the parent gets it too, and reports it
            _decode(Path(model), Path(played), float(duration_s), plain)
    except PhonateError as error:
        sys.exit(f"error: {error}")
