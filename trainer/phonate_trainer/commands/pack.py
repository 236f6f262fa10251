import json
from pathlib import Path

import click

from phonate.console import note, print_rows, warn
from phonate.extras import require


@click.command()
@click.argument("features", metavar="FEATURES.npz", type=Path)
@click.argument("graph", metavar="GRAPH.onnx", type=Path)
@click.option("-o", "--output", required=True, type=Path, metavar="MODEL", help="File to write.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def pack(features: Path, graph: Path, output: Path, as_json: bool) -> None:
    """Make a model of your own ONNX classifier.

    FEATURES.npz is the file from `phonate features` that the classifier was trained on.
    """
    require("train")
    from phonate.model.model_file import check_model_path, save_model
    from phonate_trainer.api import packing
    from phonate_trainer.api.feature_file import FeatureFile

    check_model_path(output)
    result = packing.pack(FeatureFile.load(features), packing.read_graph(graph), graph.name)
    save_model(result.model, output)
    manifest = result.model.manifest
    simulated = manifest.provenance["simulated"]
    if as_json:
        facts = {key: value for key, value in vars(result).items() if key != "model"}
        click.echo(json.dumps(facts | {"simulated": simulated}, indent=2))
    else:
        print_rows(
            {
                "output": f"'{result.output}', read as {result.read_as}"
                + f", and sharpened by a power of {result.power:g}" * (result.power > 1),
                "balanced accuracy": f"{result.balanced_accuracy:.3f} on {result.examples} stored "
                f"{'simulated ' * simulated}examples, chance {result.chance:.3f}. It may have been "
                "trained on them, so this is no test.",
                "a frame takes": f"{result.frame_us:.0f} us in the graph on this machine (90th "
                "percentile). `phonate bench` times the live loop.",
            }
        )
    for message in result.warnings:
        warn(message)
    note(f"Wrote {output}: {', '.join(manifest.labels)}.")
