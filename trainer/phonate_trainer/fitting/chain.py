"""Fits a recipe's classifier, with the steps that stand before it."""

from dataclasses import replace

from phonate.stages.decision import frames_of
from phonate_trainer.dataset.timeline import Mask
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.models.base import Classifier, Examples
from phonate_trainer.models.classifiers.cascade import fit_cascade
from phonate_trainer.models.classifiers.svm import CLEAR_GAIN, held_out_accuracy
from phonate_trainer.models.transforms.coarser import Coarser
from phonate_trainer.models.transforms.steps import After, BestChannels, Level, Step, Wiener
from phonate_trainer.recipes.recipe import Recipe

LEAD_FRAMES = 4


def fit_chain(
    recipe: Recipe, front: FrontEnd, examples: Examples, has_rest: bool, is_word: Mask
) -> tuple[Classifier, tuple[str, ...]]:
    """`is_word` is by class. Also gives the channels that `model.select_channels` kept."""
    # Where the classifier decides alone, a reduced one would cost too much accuracy.
    settings = recipe.model if recipe.method == "spotter" else replace(recipe.model, most_vectors=0)
    steps, examples, selected = fit_steps(recipe, front, examples, is_word)
    rests, words = int(has_rest), int(is_word.sum())
    gates = [rests, len(is_word) - rests - words] if settings.gate == "cascade" and words else []
    classifier = fit_cascade(examples, settings, [stops for stops in gates if stops])
    for step in reversed(steps):
        classifier = After(step, classifier)
    return classifier, selected


def fit_steps(
    recipe: Recipe, front: FrontEnd, examples: Examples, is_word: Mask
) -> tuple[list[Step], Examples, tuple[str, ...]]:
    """The steps, the examples as they leave the last, and the channels that were kept."""
    settings, steps, selected = recipe.model, list[Step](), ()
    if recipe.method == "spotter":
        # What came before the word may be another's tail, which must not sway a vote among words.
        # A lone word is only told from silence, and that goes by its rise.
        among_words = is_word.sum() > 1
        reach = examples.since_onset + LEAD_FRAMES if among_words else recipe.trials.epoch_frames
        steps.append(coarser := Coarser.of(front.plan, frames_of(recipe.vote_window_ms), reach))
        examples = replace(examples.through(coarser), plan=coarser.plan)
        front = replace(front, plan=coarser.plan)
    if level := _level(recipe, front, examples):
        steps.append(level)
        examples = examples.through(level)
    if settings.select_channels:
        steps.append(best := BestChannels.of(examples, len(front.outputs)))
        examples = replace(examples.through(best), plan=None)
        selected = tuple(front.outputs[channel] for channel in best.channels)
    if settings.wiener:
        steps.append(wiener := Wiener.of(examples))
        examples = examples.through(wiener)
    return steps, examples, selected


def _level(recipe: Recipe, front: FrontEnd, examples: Examples) -> Level | None:
    """The step that hides an example's overall level; or half of it, if words are told by it."""
    whole, half = (Level.of(front.plan, share) for share in (1, 0.5))
    if not (recipe.trials.gain_jitter and whole and half):
        return None
    words, quick = examples.words(), replace(recipe.model, whiten=False, summaries=False)
    without, with_half = (held_out_accuracy(words.through(step), quick) for step in (whole, half))
    return half if with_half > without + CLEAR_GAIN else whole
