"""A real spotter in the live loop, taught by one thread and saved by another.

.ci/sanitized runs it on a build with the sanitizers, whose folder is the argument. So the memory
that is checked is what Python really lays out.
"""

import random
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from unittest.mock import patch

import numpy as np

from phonate import Decoder, Frame, _native
from phonate.live.loop import Loop
from phonate.outputs import Output
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Gap
from phonate.sources import Block
from phonate.sources.file import FileSource
from phonate.stages import prototypes

RELEASED = Path(__file__).parents[2] / "tests/released/v3"
ROUNDS, RECENT, REMEMBERED = 30, 32, 16
"""The stores of utterances are made small, so that these rounds fill them several times."""


class Days(FileSource):
    """The recording over and over: with gaps, a failed channel, and at last two leads swapped.

    Its blocks are long, so that C runs for long without Python's lock to put the threads in order.
    """

    def __iter__(self) -> Iterator[Block | Gap]:
        for turn in range(ROUNDS):
            counts = np.array(self.recording.counts[:])
            if turn == 9:
                counts[1000:, 0] = 0
            if turn > 0.8 * ROUNDS:
                counts = np.ascontiguousarray(counts[:, [1, 0, 2]])
            first, second = np.split(counts, [random.randrange(1, len(counts))])
            yield from (Block(first), Gap(0, random.choice([3, 300])), Block(second))


class Utterances(Output):
    every_utterance = True
    last_id = 0

    def write(self, frame: Frame) -> None:
        if frame.utterance:
            self.last_id = frame.utterance.id


def teach(loop: Loop, heard: Utterances, done: Event) -> None:
    """Mostly recent utterances, but also forgotten ones and those to come."""
    while not done.wait(0.02):
        utterance = max(heard.last_id - random.choice([0, 0, 1, 5, 2 * RECENT, -2]), 1)
        loop.teach(utterance, random.choice([*loop.decoder.words, None]))
        loop.pause(random.random() < 0.1)


def save(decoder: Decoder, done: Event) -> int:
    """Returns how many different snapshots it took. Each must be one that a decoder loads."""
    seen = set()
    while not done.wait(0.01):
        model = decoder.adapted
        manifest = model.manifest
        if learnt := manifest.learnt:
            assert manifest.spotting and learnt.fits(
                manifest.spotting, manifest.plan, manifest.words
            )
            seen.add((learnt.words, learnt.corrections))
    return len(seen)


def main(built: Path) -> None:
    assert Path(_native.__file__).is_relative_to(built), _native.__file__
    random.seed(0)
    with patch.multiple(prototypes, RECENT=RECENT, REMEMBERED=REMEMBERED):
        decoder, heard, done = Decoder.load(RELEASED / "emg.phonate"), Utterances(), Event()
    source = Days(read_edf(RELEASED / "session.bdf"))
    source.warn = lambda message: None
    loop = Loop(decoder, source, [heard])
    with ThreadPoolExecutor() as threads:
        teacher = threads.submit(teach, loop, heard, done)
        saver = threads.submit(save, decoder, done)
        try:
            loop.run()
        finally:
            done.set()
    teacher.result()
    learnt = decoder.adapted.manifest.learnt
    assert learnt
    print(f"{heard.last_id} utterances, {learnt.corrections} corrections, {saver.result()} saves")
    assert heard.last_id > 2 * RECENT and min(learnt.corrections, saver.result()) > 10


if __name__ == "__main__":
    main(Path(sys.argv[1]))
