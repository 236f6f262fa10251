"""Chooses the decision rule on streams that the decoders which made them had never seen."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import stats

from phonate.console import progress
from phonate.errors import RecipeError
from phonate.stages.decision import Rule
from phonate_trainer.dataset.splits import Split, by_recording, by_stretch
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.trials import REST
from phonate_trainer.evaluation.outcome import Outcome
from phonate_trainer.evaluation.streaming import Stream, judge, stream
from phonate_trainer.fitting.methods import method_of
from phonate_trainer.fitting.training import fit
from phonate_trainer.recipes.recipe import Recipe

FOLDS = 3
CONFIDENCE = 0.95
USUAL = Rule(threshold=0.5, hold_ms=80.0)
"""A few hundred words tell rules apart only roughly, so leaving this one must earn its cost:"""
THRESHOLD_COST, HOLD_COST_A_SECOND, AGREEMENT_COST = 0.25, 1.0, 0.08
UNMEANT_COST = 1.5
"""Of a wrong or extra event. A missed word costs 1."""


@dataclass(frozen=True)
class Choice:
    rule: Rule
    outcome: Outcome
    """On the out-of-fold streams that the rule was chosen by, so a little optimistic."""

    @property
    def upper_per_minute(self) -> float:
        return most_events(self.outcome.false_activations) / self.outcome.rest_minutes

    def minutes_needed(self, limit_per_minute: float) -> float:
        return most_events(self.outcome.false_activations) / limit_per_minute

    @property
    def cost(self) -> float:
        outcome, rule = self.outcome, self.rule
        unmeant = outcome.wrong_words + outcome.extra_events
        return (
            (outcome.missed_words + UNMEANT_COST * unmeant) / max(outcome.words, 1)
            + THRESHOLD_COST * abs(rule.threshold - USUAL.threshold)
            + HOLD_COST_A_SECOND * abs(rule.hold_ms - USUAL.hold_ms) / 1000
            + AGREEMENT_COST * rule.agreement
        )


def most_events(seen: int) -> float:
    """The upper confidence limit of a Poisson count: about 3 when none was seen."""
    return float(stats.gamma.ppf(CONFIDENCE, seen + 1))


def candidate_rules(recipe: Recipe) -> list[Rule]:
    """All that the recipe leaves open, the most usual first."""
    return sorted(
        method_of(recipe).rules(recipe),
        key=lambda r: (abs(r.threshold - USUAL.threshold), abs(r.hold_ms - USUAL.hold_ms)),
    )


def out_of_fold(study: Study, within: Split, show: bool = False) -> list[Stream]:
    """Streams of what `within` trains on. A fold that leaves too little to learn from has none."""
    task, recipe = study.task, study.recipe
    splits = by_recording(task, within) if recipe.decision.max_false_per_minute else []
    splits = splits or by_stretch(task, FOLDS, within)
    if recipe.reads_waveform and not recipe.decision.max_false_per_minute:
        splits = splits[-1:]  # each takes minutes
    streams, considered = [], task.timeline.everything()
    if recipe.model.gate == "none":  # distractors are then not learnt, by the rule either
        others = task.cues[(task.cues.label > REST) & ~task.vocabulary.is_word(task.cues.label)]
        stops = task.timeline.near(others.end, np.array([task.window_frames]))[:, 0]
        considered &= ~task.timeline.mask(others.first, stops)
    for split in progress(splits, "Trying it on unseen signal") if show else splits:
        with suppress(RecipeError):
            held = split.held_frames(task.timeline) & considered
            streams.append(stream(recipe, task, fit(study, split), held))
    return streams


def rule_for(study: Study, within: Split) -> Rule:
    """The rule that `train` would ship, had it only what `within` trains on."""
    rules = candidate_rules(study.recipe)
    if len(rules) == 1:
        return rules[0]
    return choose_rule(study.recipe, study.task, out_of_fold(study, within)).rule


def choose_rule(recipe: Recipe, task: Task, streams: list[Stream]) -> Choice:
    """The cheapest rule; with a limit, of those that meet it with 95% confidence.

    If the rest is too short for any rule to, it must come as close as any can.
    """
    choices = [
        Choice(rule, judge(task, streams, [rule] * len(streams), recipe.evaluate.tolerance_s))
        for rule in candidate_rules(recipe)
    ]
    if limit := recipe.decision.max_false_per_minute:
        choices = _within_limit(choices, limit)
    return min(choices, key=lambda choice: choice.cost)


def _within_limit(choices: list[Choice], limit_per_minute: float) -> list[Choice]:
    if not choices[0].outcome.rest_minutes:
        raise RecipeError(
            "The recordings hold no time outside the words, or too few words to hold any out, so "
            "false activations cannot be counted. Add a recording of rest, or more trials."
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
    return [choice for choice in under if choice.upper_per_minute <= bound]
