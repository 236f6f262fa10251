"""`sim:SCENARIO[,seed=N][,session=N][,speed=X]`, paced as an amplifier is."""

import os
import time
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from phonate.console import suggest
from phonate.errors import SourceError
from phonate.recordings.recording import Annotation
from phonate.sources.address import Address
from phonate.sources.simulated import SimulatedPerson
from phonate.sources.source import IDLE_NS, Block, SourceSettings
from phonate_sim.person.bodies import BODIES
from phonate_sim.person.pickup import Pickup
from phonate_sim.person.speaker import Speaker
from phonate_sim.sessions.session import Session

SPEED_VARIABLE = "PHONATE_SIM_SPEED"


class PersonSource(SimulatedPerson):
    def __init__(self, address: Address, settings: SourceSettings) -> None:
        super().__init__()
        address.allow(("seed", "session", "speed"))
        if address.target not in BODIES:
            raise SourceError(
                f"There is no scenario '{address.target}'. {suggest(address.target, BODIES)}"
            )
        self._scenario = address.target
        self._seed, self._session = _whole(address, "seed", 0), _whole(address, "session", 1)
        self._speed = address.positive("speed", _usual_speed())
        self._max_lag_ns = settings.max_lag_ms * 1e6
        self._sample_ns = 1e9 / BODIES[address.target].amplifier.rate_hz / self._speed
        self._samples = self._start_ns = 0
        self.chat(())

    @property
    def meant(self) -> Sequence[Annotation]:
        return self._speaker.meant

    def cue(self, word: str) -> None:
        self._speaker.answer(word, float(self._samples / self.layout.rate_hz))

    def chat(self, words: Sequence[str]) -> None:
        body, scenario = BODIES[self._scenario], zlib.crc32(self._scenario.encode())
        person = np.random.default_rng([self._seed, scenario])
        # A run must never meet the noise that its model was trained on.
        chance = np.random.default_rng([self._seed, self._session, scenario, len(words)])
        self._speaker = Speaker(body, person, chance, self._seed)
        self._speaker.chatter = words
        self._pickup = Pickup(body, Session("", person, chance, 1.0, 0, len(body.names)))
        self.layout = self._pickup.layout

    def __iter__(self) -> Iterator[Block | None]:
        idle_ns = 0
        for counts in self._pickup.frames(self._speaker.effort):
            self._start_ns = self._start_ns or time.monotonic_ns()
            due_ns = self._scheduled_ns(self._samples + len(counts))
            while (now_ns := time.monotonic_ns()) < due_ns or now_ns >= idle_ns:
                if now_ns >= idle_ns:
                    idle_ns = now_ns + IDLE_NS
                    yield None
                else:
                    time.sleep((min(due_ns, idle_ns) - now_ns) / 1e9)
            self.read_ns = now_ns
            self._samples += len(counts)
            fresh = now_ns - self.due_ns(self._samples) <= self._max_lag_ns
            self.health.late_samples += 0 if fresh else len(counts)
            yield Block(counts, fresh)

    def due_ns(self, samples: int) -> int:
        # Ahead of the clock, a computer that cannot keep up makes no sample late.
        return self._scheduled_ns(samples) if self._speed <= 1 else self.read_ns

    def _scheduled_ns(self, samples: int) -> int:
        return self._start_ns + round(samples * self._sample_ns)

    def close(self) -> None:
        pass


def _whole(address: Address, key: str, default: int) -> int:
    text = address.options.get(key, str(default))
    if not (text.isdecimal() and len(text) < 40):
        raise SourceError(f"{key} must be a whole number, 0 or more, not '{text}'.")
    return int(text)


def _usual_speed() -> float:
    given = {SPEED_VARIABLE: os.environ.get(SPEED_VARIABLE) or "1"}
    return Address("sim", "", given).positive(SPEED_VARIABLE, 1)
