"""Adds the covariances between channels as a second view of a trial.

The recipe's own classifier and the detector are fitted as they would be without it. Its band is
added after the others, so that they find their features where they were.
"""

from dataclasses import replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from phonate.signals import FRAMES_PER_SECOND
from phonate_trainer.dataset.feature_store import FeatureStore
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.windows import Role
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.features.montage import MOST_ROW_SUM, quantise_matrix
from phonate_trainer.fitting import training_set
from phonate_trainer.fitting.material import Material
from phonate_trainer.fitting.spatial import principal_sources
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.models.base import Classifier, Examples, Scaler
from phonate_trainer.models.classifiers.logistic import Logistic
from phonate_trainer.models.classifiers.views import Columns, WeighedViews
from phonate_trainer.models.transforms.steps import After
from phonate_trainer.models.transforms.tangent_space import TangentSpace, pair_sums
from phonate_trainer.recipes.recipe import BandSettings

SOURCES = 30
"""With fewer, a weak and focal rhythm is lost. The kernel has room for the sums of 31."""
WEIGHTS = (0.5, 1.0)
"""Of the recipe's own classifier, and of the covariances. The first is too sure of itself, as its
spatial filters were fitted to the same labels. A few dozen trials are too few to choose them by."""


def with_covariances(study: Study, trained: Trained, hz: tuple[float, float]) -> Trained:
    material = trained.material
    task, windows = material.timing.task, material.windows
    # As long as the recipe's own window, which is what keeps training apart from a test.
    band = BandSettings(hz, window_ms=task.window_frames * 1000 / FRAMES_PER_SECOND, windows=1)
    store = FeatureStore(task.timeline, replace(study.recipe, bands=(band,)), study.store.offline)
    own_front = _with_source_sums(store.front_end(material.channels), material)
    energies = store.table(own_front, windows.frame).features
    examples = replace(material.examples, features=energies[material.used], plan=None)

    width = material.features.shape[1]
    usual, added = Columns(0, width), Columns(width, width + energies.shape[1])
    views = After(usual, trained.cued.classifier), After(added, _fit_view(examples))
    cued = replace(trained.cued, classifier=WeighedViews(views, WEIGHTS))

    front, features = _joined(material.front, own_front), np.hstack([material.features, energies])
    examples = training_set.examples_of(task, windows, features, material.used, material.labels)
    examples = replace(examples, plan=front.plan)
    material = replace(material, front=front, features=features, examples=examples)
    return replace(trained, material=material, cued=cued, method=trained.method.after(usual))


def _with_source_sums(front: FrontEnd, material: Material) -> FrontEnd:
    """Its one band's channels become the sums of the training trials' principal sources."""
    task, windows = material.timing.task, material.windows
    trials = task.trials[np.unique(windows.trial[material.used & (windows.role == Role.SCORED)])]
    rows = pair_sums(principal_sources(task.timeline, front.plan, trials, SOURCES))
    # One scale for all, so small that no row is scaled again, or the sums would not add up.
    rows /= max(np.abs(rows).sum(axis=1).max() / MOST_ROW_SUM, np.linalg.norm(rows, axis=1).max())
    mixed = replace(front.plan.bands[0], matrix=quantise_matrix(rows))
    return replace(front, plan=replace(front.plan, bands=(mixed,)))


def _joined(front: FrontEnd, added: FrontEnd) -> FrontEnd:
    return replace(
        front,
        plan=replace(front.plan, bands=front.plan.bands + added.plan.bands),
        settling_frames=max(front.settling_frames, added.settling_frames),
        group_delay_ms=max(front.group_delay_ms, added.group_delay_ms),
    )


def _fit_view(examples: Examples) -> Classifier:
    """Not standardised, as a distance in the tangent space means the same in every direction."""
    space = TangentSpace.of(examples.features)
    points = space(examples.features)
    centre = Scaler(points.mean(axis=0), np.ones(points.shape[1], np.float32), squash=False)
    # A trial's windows are near copies, so together they count as one example.
    regression = LogisticRegression(C=len(np.unique(examples.blocks)) / len(examples), max_iter=999)
    regression.fit(centre(points), examples.targets, examples.weights)
    return After(space, Logistic(centre, regression))
