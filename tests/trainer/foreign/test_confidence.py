import numpy as np

from phonate_trainer.foreign.confidence import power_for


def test_only_a_classifier_that_is_more_often_right_than_it_says_is_sharpened():
    def power(says, right):
        targets = (np.arange(100) >= 100 * right).astype(int)
        return power_for(np.tile([says, 1 - says], (100, 1)), targets)

    assert power(says=0.7, right=0.7) == power(says=0.9, right=0.6) == 1
    assert power(says=0.75, right=0.9) == 2  # odds of 3, and of 9
    assert power(says=0.99, right=1) == 1
