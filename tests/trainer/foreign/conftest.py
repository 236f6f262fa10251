import numpy as np
import pytest

from phonate.stages.network import Network
from phonate_trainer.models.base import Examples


@pytest.fixture(scope="session")
def blobs():
    """Examples of 12 features, in classes that overlap a little."""

    def make(classes=3):
        random, targets = np.random.default_rng(0), np.arange(90) % classes
        features = random.normal(size=(classes, 12))[targets] + random.normal(size=(90, 12))
        features = features.astype(np.float32)
        return Examples(features, targets, np.arange(90), targets >= 0, features, classes)

    return make


@pytest.fixture(scope="session")
def replay():
    """Scores from the runtime's own way of running a graph."""
    return lambda model, rows: Network(model.SerializeToString(), rows[0].copy()).replay(rows)
