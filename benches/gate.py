"""What the gate and calibration do for simulated people, as docs/accuracy.md reports it.

Usage: python benches/gate.py SEED...
"""

import sys
from dataclasses import replace

import numpy as np

from phonate import Decoder
from phonate_sim.sessions import simulate
from phonate_trainer.dataset.splits import whole
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.timeline import Timeline
from phonate_trainer.evaluation.evaluate import Protocol, evaluate
from phonate_trainer.evaluation.rule_choice import rule_for
from phonate_trainer.evaluation.saved_model import evaluate_model
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.training import fit
from phonate_trainer.recipes.recipe_file import load_recipe

COLUMNS = "heard fired", "hit rate", "wrong", "false/min", "three-way"


def session(seed, **options):
    recording = simulate("ecog", seed, **options)
    return replace(recording, counts=recording.counts[0 : len(recording.counts)])


def figures(gate, training, test, rest=None):
    study = Study.of(load_recipe("ecog-svm", {"model.gate": gate}), [training, test])
    result = evaluate(study, Protocol(test_recordings=1, rest=rest))
    live, three_way = result.streaming, result.cue_locked.three_way_accuracy
    heard = live.by_rest_label["heard"].fired
    return heard, live.hit_rate, live.wrong_rate, live.false_per_minute, three_way or np.nan


def person(seed):
    options = {"heard": True, "trials": 20}
    training, same_day = session(seed, **options), session(seed, session=2, **options)
    rows = {gate: figures(gate, training, same_day) for gate in ("none", "class", "cascade")}
    test, rest_task = (
        session(seed, day=2, **options),
        session(seed, day=2, rest_only=True, trials=4),
    )
    for name, rest in {"as is": None, "task": "task", "rest task": Timeline([rest_task])}.items():
        rows[f"day 2, {name}"] = figures("cascade", training, test, rest)
    study = Study.of(load_recipe("ecog-svm"), [training])
    model = to_model(
        study.recipe, study.task, fit(study, whole(study.task)), rule_for(study, whole(study.task))
    )
    for name, recording in {"day 1": same_day, "day 2": test}.items():
        rows[f"{name}, adapting"] = adapting(model, study.recipe, recording)
    return rows


def adapting(model, recipe, recording):
    """Through the runtime's own decoder, which finds the baseline by itself."""
    settings, tolerance_s = recipe.trials, recipe.evaluate.tolerance_s
    live = evaluate_model("", Decoder(model), [recording], settings, tolerance_s).streaming
    heard = live.by_rest_label["heard"].fired
    return heard, live.hit_rate, live.wrong_rate, live.false_per_minute, np.nan


def show(title, rows):
    print(f"{title:18}" + "".join(f"{column:>12}" for column in COLUMNS))
    for name, values in rows.items():
        print(f"  {name:16}" + "".join(f"{value:12.3f}" for value in values), flush=True)


if __name__ == "__main__":
    people = []
    for seed in sys.argv[1:]:
        people.append(person(int(seed)))
        show(f"seed {seed}", people[-1])
    show("mean (simulated)", {k: np.mean([each[k] for each in people], axis=0) for k in people[0]})
