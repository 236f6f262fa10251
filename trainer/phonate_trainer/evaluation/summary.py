"""An evaluation in words, for the terminal and the report alike."""

from phonate_trainer.evaluation.accuracy import Accuracy
from phonate_trainer.evaluation.evaluate import Evaluation
from phonate_trainer.evaluation.outcome import Outcome
from phonate_trainer.evaluation.saved_model import ModelEvaluation
from phonate_trainer.evaluation.verdict import Verdict, verdict


def number(value: float | None, form: str) -> str:
    return "n/a" if value is None else format(value, form)


def with_interval(accuracy: Accuracy) -> str:
    low, high = accuracy.interval
    return f"{accuracy.balanced_accuracy:.3f} (95% CI {low:.3f} to {high:.3f})"


def title(evaluation: Evaluation | ModelEvaluation) -> str:
    if isinstance(evaluation, ModelEvaluation):
        task, model, scheme = evaluation.task, evaluation.name, "as it stands"
    else:
        task, recipe, scheme = evaluation.study.task, evaluation.study.recipe, evaluation.scheme
        model = f"{recipe.name} ({recipe.model.kind})"
    kind = "simulated recording" if task.simulated else "recording"
    count = len(task.timeline.recordings)
    return f"{model} on {count} {kind}{'s' * (count > 1)}, {scheme}"


def verdict_on(evaluation: Evaluation | ModelEvaluation) -> Verdict:
    return verdict(evaluation.streaming, saved=isinstance(evaluation, ModelEvaluation))


def cue_locked_rows(evaluation: Evaluation | ModelEvaluation) -> dict[str, str]:
    if not (scores := evaluation.cue_locked):
        return {}
    rows = {
        "balanced accuracy": with_interval(scores),
        "chance": f"{scores.chance:.3f}",
        "accuracy": f"{scores.accuracy:.3f} of {scores.trials} trials",
    }
    if scores.three_way_accuracy is not None:
        rows["rest / distractor / word"] = f"{scores.three_way_accuracy:.3f}"
    for label, rate in scores.false_positive_rate.items():
        rows[f"'{label}' taken for a word"] = f"{rate:.1%}"
    if isinstance(evaluation, ModelEvaluation):
        return rows
    if null := evaluation.permutations:
        rows["shuffled labels"] = f"{null.mean:.3f} over {null.count} runs, p = {null.p_value:.3g}"
    if evaluation.reference:
        settings = evaluation.study.recipe.evaluate
        method = settings.offline + ", DTW" * settings.dtw
        rows[f"offline reference ({method})"] = with_interval(evaluation.reference)
    if evaluation.linear:
        rows["linear baseline"] = with_interval(evaluation.linear)
    if evaluation.noisy_trials:
        rows["noisy trials not learnt"] = f"{evaluation.noisy_trials:.1f} a fold"
    if evaluation.responses:
        responding = {each.channel for each in evaluation.responses if each.significant}
        best = max(evaluation.responses, key=lambda each: abs(each.signed_r2))
        rows["responding channels"] = (
            f"{len(responding)} (Bonferroni p < 0.05); "
            f"best {best.channel}, signed R2 {best.signed_r2:+.2f}"
        )
    return rows


def speech_rows(evaluation: Evaluation) -> dict[str, str]:
    r = evaluation.speech
    assert r is not None
    return {
        f"{r.target} correlation": f"{r.correlation:.3f} "
        f"({number(r.within_words, '.3f')} within words)",
        "linear baseline": f"{r.linear_correlation:.3f} "
        f"({number(r.linear_within_words, '.3f')} within words)",
        "chance": f"{r.chance_correlation:.3f} (95th percentile, audio rotated in time)",
    }


def streaming_rows(outcome: Outcome) -> dict[str, str]:
    rows = {
        "errors": f"{number(outcome.errors, '.1%')} of {outcome.words} words: "
        f"{outcome.missed_words} missed, {outcome.wrong_words} wrong, {outcome.extra_events} extra",
        "false activations": f"{number(outcome.false_per_minute, '.2f')} a minute "
        f"({outcome.false_activations} in {outcome.rest_minutes:.1f} minutes)"
        if outcome.rest_minutes
        else "no figure: no time between the words is known to be rest",
    }
    for label, own in outcome.by_rest_label.items():
        rate = number(own.false_per_minute, ".2f")
        rows[f"  during '{label}'"] = f"{rate} a minute; {own.fired:.1%} of {own.cues} cues"
    if outcome.delay_ms is not None:
        rows["delay from the cue"] = f"{outcome.delay_ms:.0f} ms (median)"
    rows["hit rate"] = f"{number(outcome.hit_rate, '.1%')}, up to {outcome.tolerance_s:g} s late"
    return rows


def variant_rows(variants: dict[str, Accuracy]) -> dict[str, str]:
    return {
        name: f"{with_interval(scores)}, chance {scores.chance:.3f}"
        for name, scores in variants.items()
    }
