"""Sets threshold and hold so that false activations stay under a limit."""

from dataclasses import dataclass, replace
from itertools import product

from scipy import stats

from phonate.console import progress
from phonate.errors import RecipeError
from phonate.stages.decision import Rule
from phonate_trainer.dataset.splits import Split, by_recording, contiguous
from phonate_trainer.dataset.study import Study
from phonate_trainer.evaluation.streaming import Outcome, judge, stream
from phonate_trainer.fitting.training import fit

THRESHOLDS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
HOLDS_MS = (30, 60, 100, 150, 200, 300)
FOLDS = 5
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Choice:
    rule: Rule
    outcome: Outcome
    """On the out-of-fold streams that the rule was chosen by, so a little optimistic."""
    limit_per_minute: float

    @property
    def upper_per_minute(self) -> float:
        return most_events(self.outcome.false_activations) / self.outcome.rest_minutes

    @property
    def supported(self) -> bool:
        return self.upper_per_minute <= self.limit_per_minute

    @property
    def minutes_needed(self) -> float:
        return most_events(self.outcome.false_activations) / self.limit_per_minute


def most_events(seen: int) -> float:
    """The upper confidence limit of a Poisson count: about 3 when none was seen."""
    return float(stats.gamma.ppf(CONFIDENCE, seen + 1))


def choose_rule(study: Study, within: Split, limit_per_minute: float, show: bool = False) -> Choice:
    """The rule with most hits less wrong words, on folds of what `within` trains on.

    It must meet the limit with 95% confidence. If the rest is too short for any rule to, it must
    come as close as any can.
    """
    splits = by_recording(study, within) or contiguous(study, FOLDS, within)
    streams = [
        stream(study, fit(study, split), split.held_frames(study))
        for split in (progress(splits, "Out-of-fold streams") if show else splits)
    ]
    rules = [
        replace(study.recipe.decision.rule, threshold=threshold, hold_ms=float(hold_ms))
        for threshold, hold_ms in product(THRESHOLDS, HOLDS_MS)
    ]
    choices = [
        Choice(rule, judge(study, streams, [rule] * len(streams)), limit_per_minute)
        for rule in (progress(rules, "Trying rules") if show else rules)
    ]
    if not choices[0].outcome.rest_minutes:
        raise RecipeError(
            "The recordings hold no time outside the words, so false activations cannot be "
            "counted. Add a recording of rest."
        )
    firing = [choice for choice in choices if choice.outcome.hit_rate]
    under = [c for c in firing if (c.outcome.false_per_minute or 0) <= limit_per_minute]
    if not under:
        least = min((choice.outcome.false_per_minute or 0 for choice in firing), default=None)
        best = f"the best gives {least:.2g}" if least else "none finds a word at all"
        raise RecipeError(
            f"No threshold and hold find words with {limit_per_minute:g} false activations a "
            f"minute or fewer; {best}. Raise the limit, or record more and cleaner trials."
        )
    bound = max(limit_per_minute, min(choice.upper_per_minute for choice in under))
    return max((choice for choice in under if choice.upper_per_minute <= bound), key=_merit)


def _merit(choice: Choice) -> tuple[float, ...]:
    """Between equals, the stricter rule: a late word is better than an unmeant one."""
    outcome, rule = choice.outcome, choice.rule
    net = round((outcome.hit_rate or 0) - (outcome.wrong_rate or 0), 6)
    return net, -outcome.false_activations - outcome.repeats, rule.threshold, rule.hold_ms
