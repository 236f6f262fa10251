"""`phonate info`: what is in a model file."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from phonate.console import print_rows
from phonate.model.manifest import Model
from phonate.model.model_file import load_model
from phonate.signals import FRAMES_PER_SECOND, MAINS_HZ
from phonate.stages.orders import describe_order
from phonate.stages.plan import Band
from phonate.stages.watch import hum_spoils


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
    manifest, names, spotting = model.manifest, model.layout.names, model.manifest.spotting
    bridged = manifest.bridge.longest if manifest.bridge else 0
    return {
        "format": model.format,
        "rate": float(model.layout.rate_hz),
        "channels": names,
        "used_channels": model.input_names,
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
        "notched_hz": [hz for hz in MAINS_HZ if _notches(model, hz)],
        "bridged_ms": round(1000 * bridged / float(model.layout.rate_hz)),
        "adapts": bool(spotting or manifest.follow_s),
        "patience": spotting and spotting.patience,
        "soonest_ms": spotting and spotting.stage_ages[0] * 1000 / FRAMES_PER_SECOND,
        "learnt": _learnt(model),
        "provenance": manifest.provenance,
    }


def _notches(model: Model, hz: int) -> bool:
    unfiltered = replace(model.manifest.plan, bands=(Band(()),))
    return 2 * hz < model.layout.rate_hz and not hum_spoils(unfiltered, model.layout, hz)


def _learnt(model: Model) -> dict[str, Any] | None:
    learnt, spotting = model.manifest.learnt, model.manifest.spotting
    if not (learnt and spotting):
        return None
    return {
        "words": learnt.words,
        "corrections": learnt.corrections,
        "moved": round(learnt.distance_moved(spotting, len(model.manifest.words)), 2),
        "order": describe_order(learnt.order, model.input_names),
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
    if facts["bridged_ms"]:
        rows["gaps"] = f"bridged up to {facts['bridged_ms']:g} ms"
    if facts["patience"] is not None:
        rows |= _spotter_rows(facts)
        rows["calibrated by rest"] = rows.pop("calibrated")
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
                "mains": _mains(facts["notched_hz"], origin.get("mains_hz")),
                "recipe": f"{name} ({kind})",
                "trained on": _listed(recordings) + " (simulated)" * bool(origin.get("simulated")),
                "trials": _listed([f"{label} {count}" for label, count in trials.items()]),
            }
    return rows


def _spotter_rows(facts: dict[str, Any]) -> dict[str, str]:
    learnt, filters_ms = facts["learnt"], facts["group_delay_ms"]
    rows = {
        "decision": f"as soon as it is sure, with patience {facts['patience']:g} and threshold "
        f"{facts['decision']['threshold']:g}",
        "algorithmic delay": f"{filters_ms + facts['soonest_ms']:g} to "
        f"{facts['algorithmic_delay_ms']:g} ms after the onset, with filters {filters_ms:g}",
        "warm-up": f"{facts['warmup_s']:g} s after a start or a long gap",
        "adaptation": "as trained",
    }
    if learnt:
        rows["adaptation"] = (
            f"by {learnt['words']} words and {learnt['corrections']} corrections; the words have "
            f"moved {learnt['moved']:g} times as far as their trials lay apart in training, and "
            f"{learnt['order']}. `phonate calibrate MODEL --reset -o NEW` undoes it."
        )
    return rows


def _mains(notched_hz: list[int], found_hz: int | None) -> str:
    if notched_hz in ([], [found_hz]):
        return f"{found_hz} Hz" if found_hz else "not notched"
    found = f"{found_hz} Hz hummed" if found_hz else "neither hummed"
    return f"{' and '.join(map(str, notched_hz))} Hz are notched; {found} in training"


def _listed(items: list[Any], most: int = 30) -> str:
    more = f", and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more if items else "none"
