"""A random forest. Trees ignore scale, so thresholds apply to the features as they are."""

from dataclasses import dataclass

from sklearn.ensemble import RandomForestClassifier

from phonate.stages.kernel import Features
from phonate_trainer.models.base import Examples, Scores
from phonate_trainer.models.graph import OPSETS, Graph
from phonate_trainer.recipes.recipe import ModelSettings

MOST_EXAMPLES = 20_000
LEAST_LEAF = 3


@dataclass(frozen=True)
class Forest:
    trees: RandomForestClassifier

    def scores(self, features: Features) -> Scores:
        return self.trees.predict_proba(features)

    def export(self, graph: Graph, features: str) -> str:
        from skl2onnx import convert_sklearn
        from skl2onnx.common.data_types import FloatTensorType

        model = convert_sklearn(
            self.trees,
            initial_types=[("features", FloatTensorType([1, self.trees.n_features_in_]))],
            options={"zipmap": False},
            target_opset=dict(OPSETS),
        )
        # Summing the trees in float32 can leave a score a hair outside [0, 1].
        return graph.op("Clip", graph.embed(model, features, "probabilities"), 0.0, 1.0)


def fit(examples: Examples, settings: ModelSettings) -> Forest:
    examples = examples.at_most(MOST_EXAMPLES)
    trees = RandomForestClassifier(
        settings.trees, min_samples_leaf=LEAST_LEAF, random_state=settings.seed
    )
    return Forest(trees.fit(examples.features, examples.targets, examples.weights))
