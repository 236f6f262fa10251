"""The ways in which a decoder gets from frames to events. A recipe names one as its method."""

from phonate_trainer.fitting.methods.detector import ByDetector
from phonate_trainer.fitting.methods.frames import Method
from phonate_trainer.fitting.methods.network import ByNetwork
from phonate_trainer.fitting.methods.spotter import BySpotter
from phonate_trainer.recipes.recipe import MethodName, Recipe

__all__ = ["Method", "method_of"]

METHODS: dict[MethodName, type[Method]] = {
    "spotter": BySpotter,
    "detector": ByDetector,
    "frames": Method,
    "network": ByNetwork,
}


def method_of(recipe: Recipe) -> type[Method]:
    return METHODS[recipe.method]
