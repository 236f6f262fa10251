"""The `simulated_board` fixture, which pytest finds by itself wherever phonate is installed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

import phonate_sim


@pytest.fixture
def simulated_board() -> Iterator[Callable[..., "phonate_sim.SimulatedBoard"]]:
    """Start boards, with SimulatedBoard's arguments. They are stopped when the test ends."""
    with ExitStack() as stack:

        def start(*arguments: Any, **options: Any) -> "phonate_sim.SimulatedBoard":
            return stack.enter_context(phonate_sim.SimulatedBoard(*arguments, **options))

        yield start
