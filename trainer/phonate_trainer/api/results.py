"""What `train` and `evaluate` give back."""

import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from phonate.atomic import check_writable, replacing
from phonate.console import holding, printable
from phonate.decoder import Decoder
from phonate.model.manifest import Model
from phonate.model.model_file import check_model_path, save_model
from phonate_trainer.api.options import CANNOT_SPELL, OptionError, as_labels
from phonate_trainer.evaluation import summary
from phonate_trainer.evaluation.accuracy import Accuracy
from phonate_trainer.evaluation.evaluate import Evaluation
from phonate_trainer.evaluation.outcome import Outcome
from phonate_trainer.evaluation.saved_model import ModelEvaluation
from phonate_trainer.evaluation.verdict import Verdict, verdict
from phonate_trainer.spelling.confusions import Confusions
from phonate_trainer.spelling.estimate import Spelling
from phonate_trainer.spelling.layout_file import LayoutFile

Sections = dict[str, dict[str, str]]


@dataclass(frozen=True, repr=False)
class TrainedModel:
    model: Model
    outcome: Outcome
    """Of the live decision, on signal that was held out while the rule was chosen."""
    warnings: list[str]
    confusions: Confusions | None = None
    """A spotter's, on the same signal."""

    @property
    def labels(self) -> tuple[str, ...]:
        return self.model.manifest.labels

    @property
    def verdict(self) -> Verdict:
        return verdict(self.outcome)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model file, and return its path."""
        check_model_path(path := Path(path))
        save_model(self.model, path)
        return path

    def save_layout(self, path: str | os.PathLike[str], reserve: Iterable[str] | str = ()) -> Path:
        """Write a layout for spelling that suits this person's confusions, and return its path.

        The words in `reserve` get no letter and no key, so that they can be actions.
        """
        if not self.confusions:
            raise OptionError(CANNOT_SPELL)
        LayoutFile.at(path := Path(path)).write(self.confusions, as_labels(reserve))
        return path

    def decoder(self) -> Decoder:
        """A fresh decoder, as `Decoder.load` would give for the saved file."""
        return Decoder(self.model)

    def _shown(self) -> tuple[str, Verdict, Sections, list[str]]:
        manifest, layout = self.model.manifest, self.model.layout
        origin, rule = manifest.provenance, manifest.rule
        facts = {
            "labels": ", ".join(self.labels),
            "recordings": ", ".join(origin["recordings"]) + " (simulated)" * origin["simulated"],
            "channels": f"{len(manifest.plan.inputs)} used, at {float(layout.rate_hz):g} Hz",
            "left out": ", ".join(f"{n} ({why})" for n, why in origin["left_out"].items())
            or "none",
            "decision": f"threshold {rule.threshold:g}, hold {rule.hold_ms:g} ms",
        }
        title = f"{origin['recipe']['name']} ({origin['recipe']['model']['kind']})"
        live = summary.streaming_rows(self.outcome)
        return title, self.verdict, {"Model": facts, "Live, on unseen signal": live}, self.warnings

    def __repr__(self) -> str:
        return _text(*self._shown())

    def _repr_html_(self) -> str:
        return _html(*self._shown())


class Scores(dict[str, Any]):
    """The keys of `phonate evaluate --json`."""

    def __init__(
        self,
        evaluation: Evaluation | ModelEvaluation,
        variants: dict[str, Accuracy],
        spelling: Spelling | None = None,
    ) -> None:
        extra = {"variants": {name: asdict(accuracy) for name, accuracy in variants.items()}}
        self.verdict = summary.verdict_on(evaluation)
        figures = {"verdict": asdict(self.verdict)} | evaluation.to_json() | extra
        figures |= {"spelling": asdict(spelling)} if spelling else {}
        super().__init__(json.loads(json.dumps(figures)))
        self.evaluation, self.variants, self.spelling = evaluation, variants, spelling
        self.warnings: list[str] = list(self["warnings"])

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the report to NAME.html, or the figures to NAME.json, and return the path."""
        from phonate_trainer.report.page import write_report

        check_writable(path := Path(path))
        if path.suffix.lower() == ".json":
            with replacing(path) as scratch:
                scratch.write_text(json.dumps(self, indent=2))
        elif path.suffix.lower() in (".html", ".htm"):
            with holding():
                write_report(path, self.evaluation, self.variants, self.spelling)
        else:
            raise OptionError(f"{path}: name it .html for the report, or .json for the figures.")
        return path

    def sections(self) -> Sections:
        result = self.evaluation
        sections = {
            "Live": summary.streaming_rows(result.streaming),
            "Spelling, spliced": self.spelling.rows() if self.spelling else {},
            "Cue-locked": summary.cue_locked_rows(result),
            "Speech": summary.speech_rows(result)
            if isinstance(result, Evaluation) and result.speech
            else {},
            "Variants": summary.variant_rows(self.variants),
        }
        return {heading: rows for heading, rows in sections.items() if rows}

    def __repr__(self) -> str:
        return _text(summary.title(self.evaluation), self.verdict, self.sections(), self.warnings)

    def _repr_html_(self) -> str:
        from phonate_trainer.report.markup import confusion

        shown = _html(summary.title(self.evaluation), self.verdict, self.sections(), self.warnings)
        return shown + (confusion(self["labels"], self["confusion"]) if self["labels"] else "")


def _text(title: str, said: Verdict, sections: Sections, warnings: Iterable[str]) -> str:
    lines = [title, *said.lines()]
    for heading, rows in sections.items():
        lines += [heading, *(f"  {name:25} {value}" for name, value in rows.items())]
    return printable("\n".join([*lines, *(f"warning: {message}" for message in warnings)]))


def _html(title: str, said: Verdict, sections: Sections, warnings: Iterable[str]) -> str:
    from phonate_trainer.report.markup import escape, table, verdict_box, warning

    tables = (f"<h4>{escape(heading)}</h4>{table(rows)}" for heading, rows in sections.items())
    cautions = (warning(f"Warning: {message}") for message in warnings)
    return "\n".join([f"<h3>{escape(title)}</h3>", verdict_box(said), *cautions, *tables])
