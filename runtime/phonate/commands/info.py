"""`phonate info`: what is in a model file."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from phonate.console import print_rows
from phonate.model.manifest import Model
from phonate.model.model_file import load_model
from phonate.signals import FRAMES_PER_SECOND


@click.command()
@click.argument("model", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the whole recipe.")
def info(model: Path, as_json: bool) -> None:
    """Show what MODEL takes, what it decides, and how long after the fact."""
    facts = describe(load_model(model)[0])
    if as_json:
        click.echo(json.dumps(facts, indent=2))
    else:
        print_rows(in_words(facts))


def describe(model: Model) -> dict[str, Any]:
    manifest, names = model.manifest, model.layout.names
    return {
        "format": model.format,
        "rate": float(model.layout.rate_hz),
        "channels": names,
        "used_channels": [names[entry.channel] for entry in manifest.plan.inputs],
        "features": len(manifest.baseline.mean),
        "labels": manifest.labels,
        "silent": manifest.silent,
        "decision": asdict(manifest.rule),
        "algorithmic_delay_ms": round(model.algorithmic_delay_ms, 1),
        "group_delay_ms": manifest.group_delay_ms,
        "window_ms": manifest.window_ms,
        "lead_in_ms": manifest.lead_in_ms,
        "warmup_s": manifest.warmup_frames / FRAMES_PER_SECOND,
        "calibrated": manifest.calibration is not None,
        "provenance": manifest.provenance,
    }


def in_words(facts: dict[str, Any]) -> dict[str, str]:
    rule, origin = facts["decision"], facts["provenance"]
    unused = [name for name in facts["channels"] if name not in facts["used_channels"]]
    smoothing = f" + smoothing {rule['smooth_ms']:g}" if rule["smooth_ms"] else ""
    window_ms = facts["window_ms"] - facts["lead_in_ms"]
    rows = {
        "input": f"{len(facts['channels'])} channels at {facts['rate']:g} Hz",
        "not used": _listed(unused),
        "features": str(facts["features"]),
        "words": ", ".join(label for label in facts["labels"] if label not in facts["silent"]),
        "silent labels": ", ".join(facts["silent"]) or "none: every frame is taken for a word",
        "decision": f"{rule['threshold']:g} or more for {rule['hold_ms']:g} ms, "
        f"then {rule['refractory_ms']:g} ms of silence",
        "algorithmic delay": f"{facts['algorithmic_delay_ms']:g} ms = filters "
        f"{facts['group_delay_ms']:g} + window {window_ms:g}{smoothing} + hold "
        f"{rule['hold_ms']:g}",
        "warm-up": f"{facts['warmup_s']:g} s after a start, a gap or a failed channel",
        "calibrated": "yes" if facts["calibrated"] else "no",
    }
    match origin:
        case {
            "recipe": {"name": name, "model": {"kind": kind}},
            "recordings": list(recordings),
            "trials": dict(trials),
            "left_out": dict(left_out),
        }:
            reasons = [f"{n} ({left_out[n]})" if n in left_out else n for n in unused]
            rows |= {
                "not used": _listed(reasons),
                "mains": f"{origin['mains_hz']} Hz" if origin.get("mains_hz") else "not notched",
                "recipe": f"{name} ({kind})",
                "trained on": _listed(recordings) + " (simulated)" * bool(origin.get("simulated")),
                "trials": _listed([f"{label} {count}" for label, count in trials.items()]),
            }
    return rows


def _listed(items: list[Any], most: int = 30) -> str:
    more = f", and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more if items else "none"
