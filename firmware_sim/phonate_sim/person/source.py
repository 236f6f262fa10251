"""`sim:SCENARIO[,option=value]...`, paced as an amplifier is."""

import time
import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from phonate.console import suggest
from phonate.errors import PhonateError, SourceError
from phonate.recordings.recording import Annotation, Gap, Recording
from phonate.signals import FRAMES_PER_SECOND, Counts
from phonate.sources.address import Address
from phonate.sources.simulated import SimulatedPerson
from phonate.sources.source import IDLE_NS, Block, SourceSettings
from phonate.system.clock import monotonic_ns
from phonate.text.layout import spelling, words_of
from phonate_sim.person.bodies import BODIES
from phonate_sim.person.link import with_losses
from phonate_sim.person.options import Options
from phonate_sim.person.pickup import Pickup
from phonate_sim.person.speaker import Speaker
from phonate_sim.sessions.placement import Placement
from phonate_sim.sessions.session import Session

LAST_PAUSE_S = 1.5
"""Time enough for a recital's last word to be decided."""


def _end_s(word: Annotation) -> float:
    return word.onset_s + word.duration_s


class PersonSource(SimulatedPerson):
    def __init__(self, address: Address, settings: SourceSettings) -> None:
        super().__init__()
        self._options = Options.of(address)
        if address.target not in BODIES:
            raise SourceError(
                f"There is no scenario '{address.target}'. {suggest(address.target, BODIES)}"
            )
        self._scenario = address.target
        self._max_lag_ns = settings.max_lag_ms * 1e6
        self._sample_ns = 1e9 / BODIES[address.target].amplifier.rate_hz / self._options.speed
        self._samples = self._start_ns = 0
        try:
            self.chat(())
        except PhonateError as error:
            raise SourceError(str(error)) from None

    @property
    def meant(self) -> Sequence[Annotation]:
        return self._speaker.meant

    def cue(self, word: str) -> None:
        self._speaker.answer(word, float(self._samples / self.layout.rate_hz))

    def chat(self, words: Sequence[str]) -> None:
        body, scenario = BODIES[self._scenario], zlib.crc32(self._scenario.encode())
        options, channels = self._options, len(body.names)
        person = np.random.default_rng([options.seed, scenario])
        # A run must never meet the noise that its model was trained on, nor a day another's.
        occasion = [options.seed, options.session, scenario, len(words)]
        chance = np.random.default_rng(occasion + [options.day] * (options.day > 1))
        [self._link_chance] = chance.spawn(1)
        placement = Placement.of(
            person, channels, body.slip, options.day, options.turn, options.swap
        )
        self._speaker = Speaker(body, person, chance, options)
        self._speaker.chatter = words
        self._pickup = Pickup(body, Session("", person, chance, 1.0, 0, channels), placement)
        self.layout = self._pickup.layout

    def spell(self, letters: Mapping[str, str], send: str | None) -> None:
        word_of = {letter: word for word, own in letters.items() for letter in own}
        alphabet = "".join(word_of).replace(" ", "")
        spelt = [spelling(word, alphabet) for word in words_of(self._options.text)]
        if not spelt or None in spelt:
            raise SourceError(
                f"The layout cannot spell '{self._options.text}'. Give another text=."
            )
        words = [word_of[letter] for letter in " ".join(filter(None, spelt))]
        self._speaker.message = [*words, send] if send else words

    def recite(self, words: Sequence[str]) -> Recording:
        """These words said in order, or else the scenario's own, for a board to play in a loop."""
        if self._options.loss:
            raise SourceError("A board has a link of its own. For loss, add the fault dropout@~1.")
        words = words or BODIES[self._scenario].vocabulary
        if not words or isinstance(words, str) or not all(words):
            raise SourceError(f"Give sim:{self._scenario} a list of words to say, such as yes, no.")
        self.chat(words)
        self._speaker.chatter, self._speaker.script = (), deque(words)
        frames, seconds = self._pickup.frames(self._speaker.effort), list[Counts]()
        while self._speaker.script or len(seconds) < _end_s(self.meant[-1]) + LAST_PAUSE_S:
            seconds.append(np.vstack(list(islice(frames, FRAMES_PER_SECOND))))
        # The electrodes drift, so the second that would come next fades into the first.
        following = np.vstack(list(islice(frames, FRAMES_PER_SECOND)))
        angle = np.linspace(0, np.pi / 2, len(following))[:, None]
        faded = np.sin(angle) ** 2 * seconds[0] + np.cos(angle) ** 2 * following
        counts = np.vstack([np.rint(faded).astype(np.int32), *seconds[1:]])
        name = f"sim:{self._scenario}"
        return Recording(name, self.layout, counts, tuple(self.meant), simulated=True)

    def __iter__(self) -> Iterator[Block | Gap | None]:
        idle_ns = 0
        for item in self._received():
            self._start_ns = self._start_ns or monotonic_ns()
            samples = item.samples if isinstance(item, Gap) else len(item)
            due_ns = self._scheduled_ns(self._samples + samples)
            while (now_ns := monotonic_ns()) < due_ns or now_ns >= idle_ns:
                if now_ns >= idle_ns:
                    idle_ns = now_ns + IDLE_NS
                    yield None
                else:
                    time.sleep((min(due_ns, idle_ns) - now_ns) / 1e9)
            self.read_ns = now_ns
            self._samples += samples
            if isinstance(item, Gap):
                self.health.gaps += 1
                self.health.lost_samples += samples
                yield item
            else:
                fresh = now_ns - self.due_ns(self._samples) <= self._max_lag_ns
                self.health.late_samples += 0 if fresh else samples
                yield Block(item, fresh)

    def _received(self) -> Iterator[Counts | Gap]:
        options, sent = self._options, self._pickup.frames(self._speaker.effort)
        if not options.loss:
            return sent
        longest = max(int(options.longest_gap_ms * self.layout.rate_hz / 1000), 1)
        return with_losses(sent, options.loss, longest, self._link_chance)

    def due_ns(self, samples: int) -> int:
        # Ahead of the clock, a computer that cannot keep up makes no sample late.
        return self._scheduled_ns(samples) if self._options.speed <= 1 else self.read_ns

    def _scheduled_ns(self, samples: int) -> int:
        return self._start_ns + round(samples * self._sample_ns)

    def close(self) -> None:
        pass
