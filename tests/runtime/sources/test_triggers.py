from fractions import Fraction

import numpy as np
import pytest

from phonate.recordings.roles import trigger_annotations
from phonate.sources.libraries.triggers import Triggers


@pytest.mark.parametrize("idle", [0, -1])
@pytest.mark.parametrize("size", [1, 7, 200])
def test_any_split_gives_the_labels_that_a_file_would(size, idle):
    codes = np.r_[0, np.random.default_rng(0).choice([0, 0, 1, 2.5], 40).repeat(5), 3]
    labels = []
    triggers = Triggers(Fraction(100), lambda *label: labels.append(label))
    triggers.skip(50)
    for first in range(0, len(codes), size):
        triggers.queue(np.where(codes, codes, idle)[first : first + size, None])
    for first in range(0, len(codes), 3):
        triggers.place(len(codes[first : first + 3]))
    triggers.finish()
    expected = trigger_annotations([np.r_[np.zeros(50), codes]], Fraction(100))
    assert labels == [(each.onset_s, each.duration_s, each.label) for each in expected]
