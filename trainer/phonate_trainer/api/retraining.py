"""Training for `phonate serve`: a first model, or one that has to beat the model in use."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from phonate.console import reporting
from phonate.folder.training import Job, Step
from phonate.outputs.web.result import Result
from phonate_trainer.api.contest import Contest
from phonate_trainer.api.request import Request
from phonate_trainer.api.results import TrainedModel
from phonate_trainer.api.training import train_model
from phonate_trainer.evaluation.verdict import FAIR_ERRORS
from phonate_trainer.readers import read_recordings

STAGES = {"Training": (0.1, 0.3), "Trying": (0.3, 0.9)}
"""By the first word of a progress bar's title: the part of the whole that it stands for."""
GOOD = "Go on to talk. Train again after some days of use, or after another sitting."
POOR = "Record another sitting and train again, or replace the worst word with a more unusual one."


def retrain(job: Job, tell: Callable[[Step], None]) -> Result:
    def report(title: str, share: float) -> None:
        if span := STAGES.get(title.split()[0]):
            tell(Step(title, span[0] + share * (span[1] - span[0])))

    tell(Step("Reading the recordings", 0.05))
    options = {"words": job.words, "rest": job.silent or None}
    request = Request.from_keywords(job.recipe, job.recordings, None, options)
    recordings, paths = read_recordings(job.recordings), list(map(Path, job.recordings))
    contest = Contest(Path(job.rival), paths, recordings, job.words) if job.rival else None
    with reporting(report):
        study = request.study(contest.training if contest else recordings)
        trained = train_model(study)
    result = verdict_on(trained)
    if contest:
        tell(Step("Comparing it with the model in use", 0.9))
        score = contest.score(trained.model)
        told = f"in {contest.words} recent words its errors were {score.new}, against {score.old}."
        if score.spoilt:
            told += f" It also changed {score.spoilt} sure words that you had let stand."
        if not score.is_better:
            return Result(f"The old model stays, as the new one did no better: {told}")
        remarks = result.headline, *result.remarks
        result = replace(result, headline=f"The new model is in use: {told}", remarks=remarks)
    if job.spelling:
        tell(Step("Sharing out the letters", 0.95))
        trained.save_layout(job.layout, [word for word in job.words if word not in job.spelling])
    trained.save(job.model)
    return result


def verdict_on(trained: TrainedModel) -> Result:
    """The verdict's own next step is a command to type."""
    verdict, errors = trained.verdict, trained.outcome.errors
    origin = trained.model.manifest.provenance
    unused = [f"Electrode {name} is left out: {why}." for name, why in origin["left_out"].items()]
    next_step = GOOD if errors is not None and errors <= FAIR_ERRORS else POOR
    remarks = *(text for text in verdict.remarks if "--" not in text), *unused, next_step
    return Result(verdict.headline, remarks, tuple(verdict.words.items()))
