from dataclasses import replace
from functools import cache

import pytest
from threadpoolctl import threadpool_limits

from phonate_sim.sessions import simulate
from phonate_trainer.dataset.study import Study
from phonate_trainer.recipes.recipe_file import load_recipe


@pytest.fixture(autouse=True)
def one_blas_thread():
    """Tests run side by side, where a second thread only waits for the first."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def session():
    """A simulated session, held in memory."""

    @cache
    def make(scenario, **options):
        recording = simulate(scenario, **options)
        return replace(recording, counts=recording.counts[0 : len(recording.counts)])

    return make


@pytest.fixture(scope="session")
def study():
    """Changes to the recipe are keywords, with `__` for the dot."""

    def make(recipe, *recordings, variant=None, **changes):
        dotted = {key.replace("__", "."): value for key, value in changes.items()}
        return Study.of(load_recipe(recipe, dotted, variant), recordings)

    return make
