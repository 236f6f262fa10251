"""From a request that names a model, in place of a recipe, to its evaluation."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from phonate.decoder import Decoder
from phonate.errors import RecipeError
from phonate.extras import require
from phonate.model.manifest import Model
from phonate.schema import SchemaError, build
from phonate.text.layout import Layout
from phonate_trainer.api.options import CANNOT_SPELL, RECIPE_KEYS, OptionError
from phonate_trainer.api.request import Request
from phonate_trainer.api.results import Scores
from phonate_trainer.dataset.trials import label_counts, resolve
from phonate_trainer.evaluation.saved_model import evaluate_model
from phonate_trainer.readers import read_recordings
from phonate_trainer.recipes.recipe import EvaluationSettings, TrialSettings
from phonate_trainer.spelling.estimate import estimate, sentences_for

SCORING_KEYS = "trials.epoch", "trials.rest", "trials.labels", "evaluate.tolerance_s"
"""These say how the recordings are judged, and leave the model as it is."""


def score_model(request: Request, text: Any, sentences_path: Any) -> Scores:
    """With `text`, the path of a layout, it also estimates the spelling."""
    flags = {key: "--" + name.replace("_", "-") for name, (key, _) in RECIPE_KEYS.items()}
    unfit = [flags.get(key, f"--set {key}") for key in request.changes if key not in SCORING_KEYS]
    unfit += ["--variant"] * (request.variant is not None)
    refuse(unfit + ["estimator="] * (request.estimator is not None))

    decoder = request.trained.decoder() if request.trained else Decoder.load(request.name)
    model = decoder.model
    trials, evaluation = _settings(model, request.changes)
    if text and not model.manifest.spotting:
        raise OptionError(CANNOT_SPELL)
    if layout := text and Layout.load(text, decoder.words):
        require("text")
        sentences = sentences_for(layout, sentences_path and Path(sentences_path))
    recordings = read_recordings(request.sources, request.reading)
    if "trials.rest" in request.changes:
        resolve(trials.rest, label_counts(recordings) + Counter(model.manifest.labels), strict=True)
    name = Path(request.name).name
    scored = evaluate_model(name, decoder, recordings, trials, evaluation.tolerance_s)
    if not layout:
        return Scores(scored, {})
    return Scores(scored, {}, estimate(decoder, layout, scored.task, sentences))


def refuse(options: list[str]) -> None:
    if options:
        raise OptionError(
            f"A saved model is scored as it stands, so it takes no {', '.join(options)}. Give only "
            "the model and the recordings to score, or name a recipe in its place."
        )


def _settings(model: Model, changes: dict[str, Any]) -> tuple[TrialSettings, EvaluationSettings]:
    """As the model was trained, but for the changes."""
    recipe = json.loads(json.dumps(model.manifest.provenance.get("recipe", {})))
    tables = {
        "trials": {"epoch": [0, model.manifest.window_ms / 1000], **recipe.get("trials", {})},
        "evaluate": recipe.get("evaluate", {}),
    }
    # The model's own labels say which words it has, unless they were merged into one.
    if not tables["trials"].get("merge"):
        tables["trials"]["labels"] = []
    if "trials.epoch" in changes:
        tables["trials"]["align"] = False
    for key, value in changes.items():
        table, name = key.split(".")
        tables[table][name] = value
    try:
        return build(TrialSettings, tables["trials"]), build(EvaluationSettings, tables["evaluate"])
    except SchemaError as error:
        raise RecipeError(str(error)) from None
