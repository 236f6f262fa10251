"""From a request to an evaluation, and to the files that show it."""

from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from phonate.atomic import check_writable
from phonate.console import note, printable, warn
from phonate.errors import RecipeError
from phonate.extras import require
from phonate.stages.decision import Rule
from phonate_trainer.api.model_scoring import refuse, score_model
from phonate_trainer.api.options import OptionError, listed
from phonate_trainer.api.request import Request
from phonate_trainer.api.results import Scores
from phonate_trainer.api.training import note_channels
from phonate_trainer.dataset.splits import whole
from phonate_trainer.dataset.timeline import Timeline
from phonate_trainer.evaluation.evaluate import Evaluation, Protocol, cue_locked_only, evaluate
from phonate_trainer.evaluation.folds import RestSource
from phonate_trainer.evaluation.workers import workers
from phonate_trainer.fitting.export import to_bare_model
from phonate_trainer.fitting.training import fit
from phonate_trainer.readers import read_groups, read_recordings, read_unlabelled
from phonate_trainer.readers.channels import align
from phonate_trainer.recipes.recipe import Recipe


@dataclass(frozen=True)
class Scoring:
    """The options that `evaluate` has and `train` lacks."""

    folds: int | str | None
    test: Any
    calibrate: Any
    reference: bool
    variants: bool
    permutations: int
    jobs: int
    scheduler: str | None
    report: Any
    wav: Any
    text: Any = None
    sentences: Any = None

    @property
    def tested(self) -> list[Any]:
        return [] if self.test is None else listed(self.test)

    def check_for_model(self) -> None:
        given = vars(self) | {"test": self.tested, "jobs": self.jobs != 1, "report": None}
        given |= {"text": None, "sentences": None}
        given |= {name: given[name] is not None for name in ("folds", "calibrate")}
        refuse([f"--{name}" for name, value in given.items() if value])
        if self.sentences and not self.text:
            raise OptionError("--sentences are for spelling. Give --text LAYOUT too.")
        if self.report:
            check_writable(Path(self.report))

    def check(self, recipe: Recipe) -> None:
        if self.text or self.sentences:
            raise OptionError(
                "--text scores a saved model. Write one with `phonate train ... --layout LAYOUT`, "
                "then name it here in place of the recipe, with a recording that it has not seen."
            )
        if self.calibrate is not None and (self.reference or not self.tested):
            raise OptionError("--calibrate goes with --test, and not with --reference.")
        if self.folds is not None and self.tested:
            raise OptionError("Give --folds or --test, not both.")
        if self.wav and not (recipe.decodes_speech and recipe.cnn.target == "mel"):
            raise OptionError("--wav needs a model that decodes mel frames, such as seeg-cnn.")
        for name, least in ("permutations", 0), ("jobs", 1):
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least:
                raise OptionError(f"{name} takes a whole number from {least} up, not {value!r}.")
        if self.scheduler:
            require("dask")
        for output in filter(None, (self.report, self.wav)):
            check_writable(Path(output))


def run_scoring(request: Request, scoring: Scoring) -> Scores:
    if request.names_model:
        scoring.check_for_model()
        return score_model(request, scoring.text, scoring.sentences)
    scoring.check(recipe := request.recipe())
    folds = scoring.folds
    slow = (recipe.model.kind, recipe.evaluate.folds) == ("cnn", "loo")
    if slow and folds is None and not scoring.tested:
        note("A network for each trial would take hours, so 5 folds are used. --folds loo insists.")
        folds = 5
    if folds is not None:
        folds = int(folds) if str(folds).isdecimal() else folds
        request = replace(request, changes=request.changes | {"evaluate.folds": folds})
        request.recipe()

    training, testing = read_groups([request.sources, scoring.tested], request.reading)
    recordings = training + testing
    rest: RestSource = scoring.calibrate
    if hasattr(rest, "info"):
        rest = Timeline([align(read_recordings([scoring.calibrate])[0], recordings[0])])
    elif rest not in (None, "task"):
        resting = read_unlabelled(Path(scoring.calibrate), request.reading)
        rest = Timeline([align(resting, recordings[0])])
    study = request.study(recordings, len(testing))
    if study.estimator is not None:  # so that one which cannot be converted is refused at once
        to_bare_model(recipe, study.task, fit(study, whole(study.task), live=False), Rule())

    protocol = Protocol(len(testing), rest, int(scoring.permutations), scoring.reference)
    with workers(int(scoring.jobs), scoring.scheduler):
        result = evaluate(study, protocol)
        note_channels(result.channels)
        variants = {}
        for name in study.recipe.variants if scoring.variants else ():
            try:
                varied = replace(request, variant=name).study(recordings, len(testing), quiet=True)
                variants[name] = cue_locked_only(varied, protocol, printable(name))
            except RecipeError as error:
                warn(f"The variant '{name}' does not fit these recordings: {error}")
    return Scores(result, variants)


def write_outputs(scores: Scores, scoring: Scoring) -> None:
    result = scores.evaluation
    for message in result.warnings:
        warn(message)
    if scoring.wav and isinstance(result, Evaluation) and result.decoded_speech:
        from phonate_trainer.audio import write_wav

        write_wav(result.decoded_speech.decoded, Path(scoring.wav))
        note(f"Wrote {scoring.wav}.")
    if scoring.report:
        from phonate_trainer.report.page import write_report

        write_report(Path(scoring.report), result, scores.variants, scores.spelling)
        note(f"Wrote {scoring.report}.")
