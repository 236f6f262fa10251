from pathlib import Path
from typing import TYPE_CHECKING

import click

from phonate.console import note, stderr, warn
from phonate_trainer.commands.recipe_options import RecipeChoice, note_channels, recipe_options

if TYPE_CHECKING:
    from phonate.model.manifest import Model
    from phonate.stages.decision import Rule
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
    note(f"Wrote {output}: {', '.join(model.manifest.labels)}. `phonate evaluate` scores it.")


def train_model(study: "Study") -> "Model":
    """Fit, set the rule and export, telling the user what was found on the way."""
    from phonate_trainer.dataset.splits import whole
    from phonate_trainer.evaluation.evaluate import confounds
    from phonate_trainer.fitting.export import to_model
    from phonate_trainer.fitting.training import fit

    for message in confounds(study):
        warn(message)
    with stderr.status(f"Training on {len(study.trials)} trials"):
        trained = fit(study, whole(study))
    note_channels(trained.channels)
    if trained.selected:
        note(f"Chosen as the best: {', '.join(trained.selected)}")
    if trained.noisy_trials:
        note(f"{trained.noisy_trials} noisy trial(s) are left out.")
    for label, name in enumerate(study.vocabulary.labels):
        taught = study.recipe.model.gate != "none" or name not in study.vocabulary.silent[1:]
        if taught and label not in trained.labels:
            warn(f"Too little valid signal is labelled '{name}': the model will never answer so.")
    rule = _limited_rule(study) if study.recipe.decision.max_false_per_minute else None
    with stderr.status("Exporting"):
        return to_model(study, trained, rule or study.recipe.decision.rule)


def _limited_rule(study: "Study") -> "Rule":
    from phonate_trainer.dataset.splits import whole
    from phonate_trainer.evaluation.false_limit import choose_rule

    limit = study.recipe.decision.max_false_per_minute or 0.0
    choice = choose_rule(study, whole(study), limit, show=True)
    rule, outcome = choice.rule, choice.outcome
    note(
        f"Threshold {rule.threshold:g} and hold {rule.hold_ms:g} ms: out of fold, "
        f"{outcome.hit_rate:.0%} of words are hit, with {outcome.false_activations} false "
        f"activation(s) in {outcome.rest_minutes:.1f} minutes (at most "
        f"{choice.upper_per_minute:.2g} a minute, at 95% confidence)."
    )
    if not choice.supported:
        warn(
            f"There is too little rest to support a claim of {limit:g} false activations a "
            f"minute: that takes {choice.minutes_needed:.1f} minutes. Add a recording of rest."
        )
    return rule
