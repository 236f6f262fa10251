"""From a request to the examples that someone's own classifier is to learn from."""

from dataclasses import replace

import numpy as np

from phonate.console import warn
from phonate.errors import RecipeError
from phonate_trainer.api.feature_file import FeatureFile
from phonate_trainer.api.packing import some_frames
from phonate_trainer.api.request import Request
from phonate_trainer.api.training import fit_whole, note_rule, rule_warnings, unlearnt
from phonate_trainer.dataset.splits import whole
from phonate_trainer.evaluation.rule_choice import choose_rule, out_of_fold
from phonate_trainer.fitting.export import to_model
from phonate_trainer.foreign.slot import Slot


def extract(request: Request) -> FeatureFile:
    """A graph cannot be refitted in folds, so the recipe's own classifier chooses the rule."""
    if (recipe := request.recipe()).reads_waveform:
        raise RecipeError(
            f"The network of {recipe.name} learns its own features from the waveform, so there "
            "are none to write. Add --model logistic to use the recipe's bands."
        )
    study = request.study()
    trained = fit_whole(replace(study, estimator=Slot))
    choice = choose_rule(recipe, study.task, out_of_fold(study, whole(study.task), show=True))
    note_rule(recipe, choice, f"the recipe's own {recipe.model.kind} on unseen signal")
    for message in (*unlearnt(study, trained), *rule_warnings(study, choice)):
        warn(message)
    assert trained.own
    examples = trained.own.examples
    return FeatureFile(
        features=examples.features,
        targets=examples.targets,
        labels=np.array(study.task.vocabulary.labels)[trained.cued.labels],
        groups=examples.blocks,
        weights=examples.weights,
        frames=some_frames(trained.own.frames),
        template=to_model(recipe, study.task, trained, choice.rule),
    )
