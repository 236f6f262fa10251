import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from phonate.console import print_rows, printable, stdout
from phonate_trainer.api.request import Request
from phonate_trainer.commands.recipe_options import recipe_options

if TYPE_CHECKING:
    from phonate_trainer.api.results import Scores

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
@click.option("--text", type=Path, metavar="LAYOUT", help="Estimate a model's spelling errors.")
@click.option("--sentences", type=Path, metavar="FILE", help="What --text spells, one a line.")
@recipe_options
def evaluate(request: Request, as_json: bool, **options: Any) -> None:
    """Score a recipe on held-out trials and time, or a saved model as it stands.

    RECIPE is a built-in name, a TOML file, or a model file. A model decodes each RECORDING as
    `phonate run` would, and nothing is trained.
    """
    from phonate_trainer.api.scoring import Scoring, run_scoring, write_outputs

    scoring = Scoring(**options)
    scores = run_scoring(request, scoring)
    try:
        if as_json:
            click.echo(json.dumps(scores, indent=2))
        else:
            _print(scores)
    finally:  # even if stdout has closed, as after `| head`
        write_outputs(scores, scoring)


def _print(result: "Scores") -> None:
    from rich.table import Table

    from phonate_trainer.evaluation import summary
    from phonate_trainer.spelling.estimate import SPLICED

    stdout.print(printable(summary.title(result.evaluation)), style="bold")
    for line in result.verdict.lines():
        stdout.print(printable(line), soft_wrap=True)
    for heading, rows in result.sections().items():
        print_rows(rows, heading)
        if result.spelling and rows == result.spelling.rows():
            stdout.print(SPLICED, soft_wrap=True)
    scores = result.evaluation.cue_locked
    if scores and len(scores.labels) <= MOST_LABELS_PRINTED:
        table = Table("true \\ decoded", box=None)
        for label in scores.labels:
            table.add_column(printable(label), justify="right", overflow="fold")
        for label, row in zip(scores.labels, scores.confusion, strict=True):
            table.add_row(printable(label), *map(str, row))
        stdout.print()
        stdout.print(table)
