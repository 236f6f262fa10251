"""Whole jobs, from a recipe's name to a result, for Python and the commands alike.

This module, `options` and `request` load on a base install; the others need the `train` extra.
"""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from phonate_trainer.api.request import Request, remarks

if TYPE_CHECKING:
    from phonate_trainer.api.results import Scores, TrainedModel

Location = str | os.PathLike[str]


def train(
    recipe: Location,
    recordings: Any,
    *,
    estimator: Any = None,
    verbose: bool = False,
    **options: Any,
) -> "TrainedModel":
    """Train a decoder, as `phonate train` does. The result's `save(path)` writes the model file.

    `recipe` is a built-in name or a TOML file. `recordings` is a path or an `mne.io.Raw`, or a
    list of them. `estimator` is a scikit-learn classifier or pipeline, a copy of which is fitted
    in place of the recipe's own. Nothing is printed unless `verbose`.

    `options` are the command's, with `_` for `-`: `model="forest"`, `rest=["rest", "cough"]`,
    `words=["yes", "no"]`, `epoch=(0, 0.8)`, `set={"model.c": 3}`, `rate=250` and the others.

    Raises `phonate.PhonateError`, with the cause and the cure.
    """
    with remarks(verbose) as unsaid:
        request = Request.from_keywords(recipe, recordings, estimator, options)
        from phonate_trainer.api.training import train_model

        trained = train_model(request.study())
    trained.warnings[:] = dict.fromkeys(trained.warnings + unsaid)
    return trained


def evaluate(
    recipe: "Location | TrainedModel",
    recordings: Any,
    *,
    estimator: Any = None,
    folds: int | str | None = None,
    test: Any = (),
    calibrate: Location | None = None,
    reference: bool = False,
    variants: bool = False,
    permutations: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    report: Location | None = None,
    wav: Location | None = None,
    verbose: bool = False,
    text: Location | None = None,
    sentences: Location | None = None,
    **options: Any,
) -> "Scores":
    """Score a recipe on held-out signal, as `phonate evaluate` does.

    In place of the recipe, a model file or the result of `train` is scored as it stands.
    The result is a dict with the keys of `--json`, whose `save(path)` writes the report.
    `test` takes recordings as `recordings` does. The other arguments are those of `train`.
    """
    with remarks(verbose) as unsaid:
        request = Request.from_keywords(recipe, recordings, estimator, options)
        from phonate_trainer.api.scoring import Scoring, run_scoring, write_outputs

        scoring = Scoring(
            folds, test, calibrate, reference, variants, permutations, jobs, scheduler, report, wav
        )
        scoring = replace(scoring, text=text, sentences=sentences)
        scores = run_scoring(request, scoring)
        write_outputs(scores, scoring)
    scores.warnings[:] = dict.fromkeys(scores.warnings + unsaid)
    return scores
