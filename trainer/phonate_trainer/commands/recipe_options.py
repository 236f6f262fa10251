"""The arguments and options that `train` and `evaluate` share."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from phonate.console import note, warn
from phonate.extras import require
from phonate_trainer.commands.reading import reader_options

if TYPE_CHECKING:
    from phonate.recordings.recording import Recording
    from phonate_trainer.dataset.channels import ChannelChoice
    from phonate_trainer.dataset.study import Study
    from phonate_trainer.recipes.recipe import Recipe


@dataclass(frozen=True)
class RecipeChoice:
    name: str
    variant: str | None
    changes: dict[str, Any]

    def load(self) -> "Recipe":
        from phonate_trainer.recipes.recipe_file import load_recipe

        return load_recipe(self.name, self.changes, self.variant)

    def study(self, recordings: Sequence["Recording"], quiet: bool = False) -> "Study":
        from phonate_trainer.dataset.study import Study
        from phonate_trainer.dataset.trials import label_counts, resolve

        recipe = self.load()
        # A recipe may name silent labels that a recording lacks; a user who typed one means it.
        if "trials.rest" in self.changes:
            resolve(recipe.trials.rest, label_counts(recordings), strict=True)
        study = Study.of(recipe, recordings)
        for message in () if quiet else study.notes:
            warn(message)
        return study


def note_channels(choice: "ChannelChoice") -> None:
    mains = f"{choice.mains_hz} Hz mains hums" if choice.mains_hz else "no mains hum is found"
    note(f"{len(choice.used)} channels are used, and {mains}.")
    for reason in dict.fromkeys(choice.left_out.values()):
        names = [name for name, why in choice.left_out.items() if why == reason]
        note(f"Left out as {reason}: {', '.join(names)}")


def _epoch(text: str) -> list[float]:
    try:
        start, end = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter("give START:END in seconds, such as 0:0.8 or -0.2:0.5") from None
    return [start, end]


def _labels(text: str) -> list[str]:
    return [label.strip() for label in text.split(",")]


FLAGS: dict[str, tuple[str, Callable[[str], Any], str, str]] = {
    "model": ("model.kind", str, "KIND", "svm, forest, logistic, mlp, gmm or cnn."),
    "epoch": ("trials.epoch", _epoch, "START:END", "Pin each trial to these seconds from its cue."),
    "rest": ("trials.rest", _labels, "LABEL,...", "Labels that must raise no event; rest first."),
    "gate": ("model.gate", str, "HOW", "Distractors as a silent class, a cascade, or none."),
    "max-false-per-minute": (
        "decision.max_false_per_minute",
        float,
        "X",
        "Make the rule strict enough for this limit.",
    ),
}


def recipe_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command receives `choice: RecipeChoice`, `paths` and `reading`."""

    @functools.wraps(command)
    def with_choice(
        recipe: str, variant: str | None, settings: tuple[str, ...], **values: Any
    ) -> None:
        require("train")
        from phonate_trainer.recipes.recipe_file import parse_change

        changes = dict(map(parse_change, settings))
        for flag, (key, *_) in FLAGS.items():
            if (value := values.pop(flag.replace("-", "_"))) is not None:
                changes[key] = value
        choice = RecipeChoice(recipe, variant, changes)
        if choice.load().model.kind == "cnn":  # mistakes should not wait for the files to be read
            require("cnn")
        command(choice=choice, **values)

    decorators = [
        click.argument("recipe"),
        click.argument("paths", metavar="RECORDING...", nargs=-1, required=True, type=Path),
        *(
            click.option(f"--{flag}", type=parse, metavar=metavar, help=text)
            for flag, (_, parse, metavar, text) in FLAGS.items()
        ),
        click.option("--variant", metavar="NAME", help="Apply one of the recipe's variants."),
        click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a key."),
    ]
    decorated = reader_options(with_choice)
    for decorator in reversed(decorators):
        decorated = decorator(decorated)
    return decorated
