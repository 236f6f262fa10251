"""From a study to a model, telling the user what was found on the way."""

from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from phonate.console import note, progress, warn
from phonate.recordings import envelope_sensors
from phonate.stages.decision import Rule
from phonate_trainer.api.packing import frame_us, some_frames, time_warnings
from phonate_trainer.api.results import TrainedModel
from phonate_trainer.dataset.channels import ChannelChoice
from phonate_trainer.dataset.splits import whole
from phonate_trainer.dataset.study import Study
from phonate_trainer.evaluation import diagnostics
from phonate_trainer.evaluation.rule_choice import Choice, choose_rule, out_of_fold
from phonate_trainer.evaluation.summary import streaming_rows
from phonate_trainer.evaluation.verdict import verdict
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.methods import method_of
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.fitting.training import fit
from phonate_trainer.recipes.recipe import Recipe
from phonate_trainer.spelling.confusions import Confusions


# The products are small: more threads only spin, and would round differently on each machine.
@threadpool_limits.wrap(1)
def train_model(study: Study) -> TrainedModel:
    recipe, task = study.recipe, study.task
    trained = fit_whole(study)
    model = to_model(recipe, task, trained, Rule())  # before the folds, in case it is refused
    streams = out_of_fold(study, whole(task), show=True)
    choice = choose_rule(recipe, task, streams)
    model = model.changed(rule=choice.rule)
    found = [*unlearnt(study, trained), *rule_warnings(study, choice)]
    if trained.own:
        found += time_warnings(frame_us(model, some_frames(trained.learnt)))
    note_rule(recipe, choice, "on unseen signal")
    for message in found:
        warn(message)
    confusions = None
    if trained.method.adapts:
        confusions = Confusions.of(task, streams, model.manifest.words, recipe.evaluate.tolerance_s)
    return TrainedModel(model, choice.outcome, [*study.notes, *found], confusions)


def fit_whole(study: Study) -> Trained:
    # One step, for the sake of the bar that shows while it lasts.
    [trained] = [
        fit(study, split)
        for split in progress([whole(study.task)], f"Training on {len(study.task.trials)} trials")
    ]
    note_channels(trained.material.channels)
    if trained.selected:
        note(f"Chosen as the best: {', '.join(trained.selected)}")
    if trained.material.noisy_trials:
        note(f"{trained.material.noisy_trials} noisy trial(s) are left out.")
    return trained


def note_channels(choice: ChannelChoice) -> None:
    mains = f"{choice.mains_hz} Hz mains hums" if choice.mains_hz else "no mains hum is found"
    found = f"they give {envelope_sensors.DESCRIPTION}" if choice.effort else mains
    note(f"{len(choice.used)} channels are used, and {found}.")
    for reason in dict.fromkeys(choice.left_out.values()):
        names = [name for name, why in choice.left_out.items() if why == reason]
        note(f"Left out as {reason}: {', '.join(names)}")


def note_rule(recipe: Recipe, choice: Choice, where: str) -> None:
    note("\n".join(["", *verdict(choice.outcome).lines(), ""]))
    hold = f" and hold {choice.rule.hold_ms:g} ms" * bool(choice.rule.hold_ms)
    on = method_of(recipe).threshold_on
    note(f"With threshold {choice.rule.threshold:g} (on {on}){hold}, {where}:")
    for name, value in streaming_rows(choice.outcome).items():
        note(f"  {name:22}{value}")


def unlearnt(study: Study, trained: Trained) -> Iterator[str]:
    vocabulary = study.task.vocabulary
    for label, name in enumerate(vocabulary.labels):
        taught = study.recipe.model.gate != "none" or name not in vocabulary.silent[1:]
        # What finds the words learns from all the time between them, whatever its label.
        as_background = name in vocabulary.silent and study.recipe.finds_words
        if taught and not as_background and label not in trained.live.labels:
            yield f"Too little valid signal is labelled '{name}': the model will never answer so."


def rule_warnings(study: Study, choice: Choice) -> Iterator[str]:
    if not choice.outcome.words:
        yield "There are too few trials to hold any out, so the decoder is untested. Record more."
    if (limit := study.recipe.decision.max_false_per_minute) and choice.upper_per_minute > limit:
        yield (
            f"There is too little rest to support a claim of {limit:g} false activations a minute: "
            f"that takes {choice.minutes_needed(limit):.1f} minutes. Add a recording of rest."
        )
    yield from diagnostics.about_the_data(study)
    yield from diagnostics.about_the_decoder(study.task, choice.outcome)
