"""A trained decoder becomes a model."""

from collections import Counter
from dataclasses import asdict, replace
from importlib.metadata import version

from phonate.model.manifest import Manifest, Model
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Rule
from phonate.stages.kernel import Features
from phonate_trainer.dataset.alignment import LEAD_IN
from phonate_trainer.dataset.task import Task
from phonate_trainer.features.bridge import bridge_for
from phonate_trainer.fitting.electrode_limits import learn_electrode_limits
from phonate_trainer.fitting.graphs import to_onnx, unchecked_onnx
from phonate_trainer.fitting.repair import learn_repair
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.foreign.slot import fill
from phonate_trainer.models.base import Scores
from phonate_trainer.recipes.recipe import Recipe


def to_bare_model(
    recipe: Recipe, task: Task, trained: Trained, rule: Rule, checked: bool = True
) -> Model:
    """All that decodes a sound signal. It does not know its electrodes, or where it came from."""
    layout, front, names = task.timeline.layout, trained.front, task.vocabulary.labels
    labels = tuple(names[label] for label in trained.live.labels)
    lead_in = LEAD_IN + trained.material.timing.lead if recipe.trials.align else 0
    manifest = Manifest(
        rate=layout.rate_hz.as_integer_ratio(),
        channels=layout.channels,
        plan=front.plan,
        labels=labels,
        silent=tuple(label for label in labels if label in task.vocabulary.silent),
        rule=rule,
        warmup_frames=front.warmup_frames,
        group_delay_ms=front.group_delay_ms,
        window_ms=front.window_frames * 1000 / FRAMES_PER_SECOND,
        lead_in_ms=lead_in * 1000 / FRAMES_PER_SECOND,
        baseline=trained.baseline,
        bridge=bridge_for(recipe, layout),
        follow_s=max(recipe.model.follow_s, 1) * bool(recipe.model.follow_s),
    )
    model = Model(manifest, _main_graph(task, trained, checked))
    return trained.method.added_to(model, trained.learnt)


def _main_graph(task: Task, trained: Trained, checked: bool) -> bytes:
    export = to_onnx if checked else unchecked_onnx
    if not (trained.own and trained.own.fitted):
        return export(trained.live.classifier, trained.learnt)
    guest = trained.own.fitted.to_onnx([task.vocabulary.labels[i] for i in trained.cued.labels])
    return fill(
        export(trained.template().live.classifier, trained.learnt), guest
    ).SerializeToString()


def to_model(recipe: Recipe, task: Task, trained: Trained, rule: Rule) -> Model:
    bare, plan, names = (
        to_bare_model(recipe, task, trained, rule),
        trained.front.plan,
        task.vocabulary.labels,
    )
    habits, likeness = learn_electrode_limits(task.timeline, plan, ~task.timeline.lost())
    classifier, words = trained.live.classifier, task.vocabulary.is_word(trained.live.labels)

    def word_scores(features: Features) -> Scores:
        return classifier.scores(features)[:, words]

    manifest = replace(
        bare.manifest,
        habits=habits,
        likeness=likeness,
        repair=learn_repair(plan, trained.learnt, word_scores),
        provenance={
            "recipe": asdict(recipe),
            "recordings": [recording.name for recording in task.timeline.recordings],
            "simulated": task.simulated,
            "trials": dict(Counter(names[label] for label in task.trials.label)),
            "left_out": trained.material.channels.left_out,
            "selected": trained.selected,
            "mains_hz": trained.material.channels.mains_hz,
            "versions": {name: version(name) for name in ("phonate", "scikit-learn", "onnx")},
        },
    )
    return replace(bare, manifest=manifest)
