import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from phonate.atomic import check_writable
from phonate.console import note, print_rows, printable, stdout, warn
from phonate.errors import RecipeError
from phonate.extras import require
from phonate_trainer.commands.recipe_options import RecipeChoice, note_channels, recipe_options

if TYPE_CHECKING:
    from phonate_trainer.evaluation.accuracy import Accuracy
    from phonate_trainer.evaluation.evaluate import Evaluation
    from phonate_trainer.readers import ReadOptions

MOST_LABELS_PRINTED = 12


class TestTakesMany(click.Command):
    """click gives an option a fixed number of values, so `--test A B` becomes two options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread, testing = [], False
        for before, argument in zip(["", *args], args, strict=False):
            testing = argument == "--test" or (testing and not argument.startswith("-"))
            spread += ["--test"] * (testing and "--test" not in (before, argument)) + [argument]
        return super().parse_args(ctx, spread)


@click.command(cls=TestTakesMany)
@click.option(
    "--folds",
    metavar="N|file|loo|70/30",
    help="N contiguous, one a file, leave one out, or test on the last 30%.",
)
@click.option("--test", multiple=True, type=Path, metavar="RECORDING...", help="Score these.")
@click.option(
    "--calibrate",
    metavar="task|RECORDING",
    help="Re-normalise --test recordings by their own rest, or by a recording of rest.",
)
@click.option("--reference", is_flag=True, help="Also score the paper's non-causal features.")
@click.option("--variants", is_flag=True, help="Also score each of the recipe's variants.")
@click.option(
    "--permutations",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Runs on shuffled labels.",
)
@click.option("--jobs", type=click.IntRange(1), default=1, metavar="N", help="Processes to use.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--report", type=Path, metavar="OUT.html", help="Write a self-contained page.")
@click.option("--wav", type=Path, metavar="OUT.wav", help="Write the decoded mel frames as sound.")
@recipe_options
def evaluate(
    choice: RecipeChoice,
    paths: tuple[Path, ...],
    reading: "ReadOptions",
    folds: str | None,
    test: tuple[Path, ...],
    calibrate: str | None,
    reference: bool,
    variants: bool,
    permutations: int,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
    report: Path | None,
    wav: Path | None,
) -> None:
    """Score a recipe on held-out trials, and on held-out time as a stream."""
    from phonate_trainer.dataset.timeline import Timeline
    from phonate_trainer.evaluation import evaluate as scoring
    from phonate_trainer.evaluation.folds import RestSource, workers
    from phonate_trainer.readers import read_groups, read_unlabelled
    from phonate_trainer.readers.channels import align

    if calibrate and (reference or not test):
        raise click.UsageError("--calibrate goes with --test, and not with --reference.")
    if folds and test:
        raise click.UsageError("Give --folds or --test, not both.")
    if scheduler:
        require("dask")
    recipe = choice.load()
    if wav and not (recipe.decodes_speech and recipe.cnn.target == "mel"):
        raise click.UsageError("--wav needs a model that decodes mel frames, such as seeg-cnn.")
    for output in filter(None, (report, wav)):
        check_writable(output)
    if not (folds or test) and (recipe.model.kind, recipe.evaluate.folds) == ("cnn", "loo"):
        note("A network for each trial would take hours, so 5 folds are used. --folds loo insists.")
        folds = "5"
    if folds:
        choice.changes["evaluate.folds"] = int(folds) if folds.isdecimal() else folds

    training, testing = read_groups([paths, test], reading)
    recordings = training + testing
    rest: RestSource = calibrate
    if calibrate and calibrate != "task":
        rest = Timeline([align(read_unlabelled(Path(calibrate), reading), recordings[0])])
    study = choice.study(recordings)
    protocol = scoring.Protocol(len(testing), rest, permutations, reference)
    with workers(jobs, scheduler):
        result = scoring.evaluate(study, protocol)
        note_channels(result.channels)
        scored = {}
        for name in study.recipe.variants if variants else ():
            try:
                varied = replace(choice, variant=name).study(recordings, quiet=True)
                scored[name] = scoring.cue_locked_only(varied, protocol, printable(name))
            except RecipeError as error:
                warn(f"The variant '{name}' does not fit these recordings: {error}")

    if as_json:
        extra = {"variants": {name: asdict(accuracy) for name, accuracy in scored.items()}}
        click.echo(json.dumps(result.to_json() | extra, indent=2))
    else:
        _print(result, scored)
    for message in result.doubts:
        warn(message)
    if wav and result.decoded_speech:
        from phonate_trainer.audio import write_wav

        write_wav(result.decoded_speech.decoded, wav)
        note(f"Wrote {wav}.")
    if report:
        from phonate_trainer.report.page import write_report

        write_report(report, result, scored)
        note(f"Wrote {report}.")


def _print(result: "Evaluation", variants: dict[str, "Accuracy"]) -> None:
    from rich.table import Table

    from phonate_trainer.evaluation import summary

    stdout.print(printable(summary.title(result)), style="bold")
    print_rows(summary.streaming_rows(result.streaming), "Live")
    print_rows(summary.cue_locked_rows(result), "Cue-locked")
    if result.speech:
        print_rows(summary.speech_rows(result), "Speech")
    if variants:
        print_rows(summary.variant_rows(variants), "Variants")
    scores = result.cue_locked
    if len(scores.labels) <= MOST_LABELS_PRINTED:
        table = Table("true \\ decoded", box=None)
        for label in scores.labels:
            table.add_column(printable(label), justify="right", overflow="fold")
        for label, row in zip(scores.labels, scores.confusion, strict=True):
            table.add_row(printable(label), *map(str, row))
        stdout.print()
        stdout.print(table)
