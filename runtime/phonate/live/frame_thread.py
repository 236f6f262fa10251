"""Runs an engine on a thread of its own, so that nothing the caller does can delay a decision."""

import os
import select
import threading
from collections.abc import Generator

from phonate.live.engine import Engine
from phonate.live.realtime import lend_realtime
from phonate.sources.source import IDLE_S


def steps_apart(engine: Engine, last_sample: int) -> Generator[None, None, None]:
    """As `engine.steps`, but a pause stops nothing. There is one when a report should not wait."""
    ear, bell = os.pipe()
    os.set_blocking(bell, False)
    engine.handle.bell = bell
    failures: list[BaseException] = []

    def decode() -> None:
        try:
            for _ in engine.steps(last_sample):
                pass
        except BaseException as error:
            failures.append(error)
        finally:
            engine.handle.bell = -1
            os.close(bell)

    rung = select.poll()
    rung.register(ear, select.POLLIN)
    thread = threading.Thread(target=decode, name="phonate-frames", daemon=True)
    thread.start()
    try:
        with lend_realtime(thread):
            while not rung.poll(IDLE_S * 1000) or os.read(ear, 4096):
                yield
    finally:
        engine.stop()
        thread.join()
        os.close(ear)
    if failures:
        raise failures[0]
