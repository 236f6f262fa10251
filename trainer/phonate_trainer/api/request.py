"""What was asked for, whether with flags or with keywords."""

import os
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phonate.console import holding, suggest, warn
from phonate.extras import require
from phonate_trainer.api.options import (
    OTHERS,
    READING_FIELDS,
    RECIPE_KEYS,
    OptionError,
    converted,
    listed,
)

if TYPE_CHECKING:
    from phonate.recordings.recording import Recording
    from phonate_trainer.api.results import TrainedModel
    from phonate_trainer.dataset.study import Study
    from phonate_trainer.readers import ReadOptions
    from phonate_trainer.recipes.recipe import Recipe


WARNING = "warning: "


@dataclass(frozen=True)
class Request:
    name: str
    """Of a built-in recipe, or of a file: a recipe, or for `evaluate` a model."""
    sources: Sequence[Any]
    reading: "ReadOptions"
    variant: str | None
    changes: dict[str, Any]
    estimator: Any = None
    trained: "TrainedModel | None" = None
    """A model that is in no file."""

    @classmethod
    def from_keywords(
        cls, recipe: Any, recordings: Any, estimator: Any, options: Mapping[str, Any]
    ) -> "Request":
        require("train")
        from phonate_trainer.api.results import TrainedModel
        from phonate_trainer.readers import ReadOptions

        known = RECIPE_KEYS | READING_FIELDS | OTHERS
        for keyword in options.keys() - known.keys():
            raise OptionError(f"There is no option '{keyword}'. {suggest(keyword, known)}")
        trained = recipe if isinstance(recipe, TrainedModel) else None
        recipe = "the trained model" if trained else recipe
        if not isinstance(recipe, str | os.PathLike):
            raise OptionError(
                f"The recipe comes first: a name such as 'emg' or a TOML file, not {recipe!r:.60}."
            )
        if not (sources := listed(recordings)):
            raise OptionError("The list of recordings is empty. Give a path or an mne.io.Raw.")
        others, reading = (
            converted(OTHERS, options),
            ReadOptions(**converted(READING_FIELDS, options)),
        )
        changes = others.get("set", {}) | converted(RECIPE_KEYS, options)
        if estimator is not None:
            from phonate_trainer.foreign.estimator import check_estimator, name_of

            if "model.kind" in changes:
                raise OptionError("Give model= or estimator=, not both.")
            check_estimator(estimator)
            changes["model.kind"] = name_of(estimator)
        variant = others.get("variant")
        return cls(os.fspath(recipe), sources, reading, variant, changes, estimator, trained)

    @property
    def names_model(self) -> bool:
        """A model file may have any name, but it is a zip, which no recipe is."""
        from phonate_trainer.recipes.recipe_file import BUILT_IN

        if self.trained or (path := Path(self.name)).suffix.lower() == ".phonate":
            return True
        return self.name not in BUILT_IN and path.is_file() and zipfile.is_zipfile(path)

    def recipe(self) -> "Recipe":
        """Call it before any file is read, so that mistakes do not wait."""
        from phonate_trainer.readers.formats.registry import ENDINGS
        from phonate_trainer.recipes.recipe_file import load_recipe

        # A recipe may well have been saved as text.
        if (name := self.name.lower()).endswith(ENDINGS) and not name.endswith((".txt", ".log")):
            raise OptionError(
                f"{self.name} is a recording. Before the recordings, name a recipe such as emg, "
                "or for `phonate evaluate` a model."
            )
        if self.names_model:
            raise OptionError(
                f"{self.name} is a model, and this needs a recipe, such as emg. To score a model, "
                "use `phonate evaluate`; to adapt it, `phonate calibrate`."
            )
        recipe = load_recipe(self.name, self.changes, self.variant)
        if recipe.model.kind == "cnn":
            require("cnn")
        return recipe

    def study(
        self, recordings: Sequence["Recording"] = (), tested: int = 0, quiet: bool = False
    ) -> "Study":
        """Of the request's sources, unless they have been read already."""
        from phonate_trainer.dataset.study import Study
        from phonate_trainer.dataset.trials import label_counts, resolve
        from phonate_trainer.readers import read_recordings

        recipe = self.recipe()
        recordings = recordings or read_recordings(self.sources, self.reading)
        # A recipe may name silent labels that a recording lacks; a user who typed one means it.
        if "trials.rest" in self.changes:
            resolve(recipe.trials.rest, label_counts(recordings), strict=True)
        study = replace(Study.of(recipe, recordings, tested), estimator=self.estimator)
        study.notes[:0] = recipe.cautions()
        for message in () if quiet else study.notes:
            warn(message)
        return study


@contextmanager
def remarks(verbose: bool) -> Iterator[list[str]]:
    """Unless `verbose`, print nothing, and fill the list with the warnings, libraries' too."""
    found: list[str] = []
    if verbose:
        yield found
        return
    with holding() as held, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", UserWarning)
        yield found
    ours = [text.removeprefix(WARNING) for text, _ in held if text.startswith(WARNING)]
    found += ours + [f"{each.category.__name__}: {each.message}" for each in caught]
