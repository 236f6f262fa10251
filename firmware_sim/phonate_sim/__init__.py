"""Simulated amplifiers and sessions, and the hardware-in-the-loop kit."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from phonate_sim.board import SimulatedBoard
    from phonate_sim.trial import PlayedWord, Trial

__all__ = ["PlayedWord", "SimulatedBoard", "Trial"]


def __getattr__(name: str) -> Any:
    # Every pytest run imports this package for its fixture, and must not pay for the rest.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from phonate_sim import board

    return getattr(board, name)
