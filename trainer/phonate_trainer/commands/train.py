from pathlib import Path
from typing import TYPE_CHECKING

import click

from phonate.console import note, stderr, warn
from phonate_trainer.commands.recipe_options import RecipeChoice, note_channels, recipe_options

if TYPE_CHECKING:
    from phonate.model.manifest import Model
    from phonate_trainer.dataset.study import Study
    from phonate_trainer.readers import ReadOptions


@click.command()
@click.option("-o", "--output", required=True, type=Path, metavar="MODEL", help="File to write.")
@recipe_options
def train(
    choice: RecipeChoice, paths: tuple[Path, ...], reading: "ReadOptions", output: Path
) -> None:
    """Train a decoder, and write it as one model file.

    RECIPE is a built-in name (see `phonate recipe`) or a TOML file.
    """
    from phonate.model.model_file import check_model_path, save_model
    from phonate_trainer.readers import read_recordings

    check_model_path(output)
    model = train_model(choice.study(read_recordings(paths, reading)))
    save_model(model, output)
    note(f"Wrote {output}: {', '.join(model.manifest.labels)}.")


def train_model(study: "Study") -> "Model":
    """Fit, set the rule and export, telling the user what was found on the way."""
    from phonate_trainer.dataset.splits import whole
    from phonate_trainer.evaluation import doubts
    from phonate_trainer.evaluation.rule_choice import choose_rule, out_of_fold
    from phonate_trainer.evaluation.summary import streaming_rows
    from phonate_trainer.fitting.export import to_model
    from phonate_trainer.fitting.training import fit

    recipe, task = study.recipe, study.task
    with stderr.status(f"Training on {len(task.trials)} trials"):
        trained = fit(study, whole(task))
    note_channels(trained.material.channels)
    if trained.selected:
        note(f"Chosen as the best: {', '.join(trained.selected)}")
    if trained.material.noisy_trials:
        note(f"{trained.material.noisy_trials} noisy trial(s) are left out.")
    for label, name in enumerate(task.vocabulary.labels):
        taught = recipe.model.gate != "none" or name not in task.vocabulary.silent[1:]
        if taught and label not in trained.live.labels:
            warn(f"Too little valid signal is labelled '{name}': the model will never answer so.")
    choice = choose_rule(recipe, task, out_of_fold(study, whole(task), show=True))
    rule, outcome = choice.rule, choice.outcome
    with stderr.status("Exporting"):
        model = to_model(recipe, task, trained, rule)

    note(f"With threshold {rule.threshold:g} and hold {rule.hold_ms:g} ms, on unseen signal:")
    for name, value in streaming_rows(outcome).items():
        note(f"  {name:22}{value}")
    if not outcome.words:
        warn("There are too few trials to hold any out, so the decoder is untested. Record more.")
    if (limit := recipe.decision.max_false_per_minute) and choice.upper_per_minute > limit:
        warn(
            f"There is too little rest to support a claim of {limit:g} false activations a minute: "
            f"that takes {choice.minutes_needed(limit):.1f} minutes. Add a recording of rest."
        )
    for message in doubts.about_the_data(task) + doubts.about_the_decoder(task, outcome):
        warn(message)
    return model
