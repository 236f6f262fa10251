"""Whether the sensors give a raw signal or an envelope, and the recipe that suits them."""

from collections.abc import Sequence
from dataclasses import replace

from phonate.errors import RecipeError
from phonate.recordings.channel_quality import Survey, are_envelopes
from phonate.recordings.recording import Recording
from phonate.sources.clocks.rates import LEAST_ENVELOPE_HZ, LEAST_RAW_HZ
from phonate_trainer.recipes.recipe import Recipe


def suited_to_sensors(recipe: Recipe, recordings: Sequence[Recording], names: list[str]) -> Recipe:
    """Its `signal.sensors` is settled, by the channels that are named. No label is looked at."""
    sensors, layout = recipe.signal.sensors, recordings[0].layout
    if sensors == "envelope" or recipe.reads_levels:
        return recipe.for_envelope_sensors()
    if sensors == "auto" and not recipe.reads_waveform:
        columns = [layout.names.index(name) for name in names]
        if are_envelopes([Survey.of(each) for each in recordings], columns):
            return recipe.for_envelope_sensors()
    if LEAST_ENVELOPE_HZ <= layout.rate_hz < LEAST_RAW_HZ:
        raise RecipeError(
            f"{recordings[0].name} is sampled at {float(layout.rate_hz):g} Hz, and a raw signal "
            f"needs {LEAST_RAW_HZ} Hz or more. Record faster; or, if the sensors give an "
            "envelope, use the emg recipe with --set signal.sensors=envelope."
        )
    return replace(recipe, signal=replace(recipe.signal, sensors="raw"))
