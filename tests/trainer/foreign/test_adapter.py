"""Real exports, against what the library that made them answers."""

import io

import numpy as np
import onnx
import pytest
import torch
from skl2onnx import to_onnx
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from torch import nn

from phonate.errors import ModelError
from phonate_trainer.foreign.adapter import adapt
from phonate_trainer.foreign.rewriting import NEWEST_IR, NEWEST_OPSET, opsets

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
LABELS = ["rest", "yes", "stop"]


def exported(network, *example, **options):
    torch.onnx.export(network.eval(), example, file := io.BytesIO(), dynamo=False, **options)
    return onnx.load_from_string(file.getvalue())


def layers(*more, outputs=3):
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(12, 8), nn.GELU(), nn.Linear(8, outputs), *more)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize(
    "estimator",
    [
        LinearDiscriminantAnalysis(),
        KNeighborsClassifier(),
        GradientBoostingClassifier(n_estimators=5),
    ],
    ids=lambda each: type(each).__name__,
)
def test_skl2onnx_by_default(estimator, precision, blobs, replay):
    features, targets = blobs().features, blobs().targets
    graph = to_onnx(estimator.fit(features, targets), features[:1].astype(precision))
    model = adapt(graph, features, LABELS).model
    assert np.allclose(replay(model, features), estimator.predict_proba(features), atol=1e-4)
    assert b"ZipMap" not in model.SerializeToString()


@pytest.mark.parametrize("estimator", [LinearDiscriminantAnalysis(), KNeighborsClassifier()])
@pytest.mark.parametrize("zipmap", [True, False])
def test_fitted_to_names_its_columns_are_put_back_in_order(estimator, zipmap, blobs, replay):
    features, names = blobs().features, np.array(LABELS)
    estimator.fit(features, names[blobs().targets])
    graph = to_onnx(estimator, features[:1], options={"zipmap": zipmap})
    scores = replay(adapt(graph, features, LABELS).model, features)
    assert np.allclose(scores, estimator.predict_proba(features)[:, [0, 2, 1]], atol=1e-4)


@pytest.mark.parametrize("shape", ["ovr", "ovo"])
@pytest.mark.parametrize("classes", [2, 3, 4])
def test_margins_name_what_the_label_does(shape, classes, blobs, replay):
    features = blobs(classes).features
    machine = SVC(decision_function_shape=shape).fit(features, blobs(classes).targets)
    model = adapt(to_onnx(machine, features[:1]), features, "abcd"[:classes]).model
    assert np.array_equal(replay(model, features).argmax(axis=1), machine.predict(features))


class FixedBatch(nn.Module):
    def forward(self, rows):
        return rows.view(4, 3)


@pytest.mark.parametrize(
    ("network", "example", "options"),
    [
        (layers(), torch.zeros(1, 12), {}),
        (layers(), torch.zeros(12), {"opset_version": 11}),
        (layers(), torch.zeros(32, 12), {}),
        (layers(FixedBatch()), torch.zeros(4, 12), {}),
        (layers(), torch.zeros(2, 12), {"input_names": ["x"], "dynamic_axes": {"x": {0: "n"}}}),
        (layers(), torch.zeros(1, 12), {"input_names": ["scores"], "output_names": ["features"]}),
        (layers(), torch.zeros(1, 12), {"keep_initializers_as_inputs": True}),
        (layers(nn.LogSoftmax(1)), torch.zeros(1, 12), {}),
        (layers().double(), torch.zeros(1, 12).double(), {}),
        (
            nn.Sequential(nn.Conv1d(3, 3, 4), nn.Flatten()).double(),
            torch.zeros(1, 3, 4).double(),
            {},
        ),
    ],
)
def test_torch_logits(network, example, options, blobs, replay):
    features = blobs().features
    model = adapt(exported(network, example, **options), features, LABELS).model
    for row, scores in zip(features[:5], replay(model, features), strict=False):
        batch = torch.tensor(np.resize(row, example.shape), dtype=example.dtype)
        expected = network(batch).reshape(-1, 3)[0].softmax(0).detach()
        assert np.allclose(scores, expected, atol=1e-5)


@pytest.mark.parametrize("last", [nn.Identity(), nn.Sigmoid()])
def test_one_output_for_two_labels(last, blobs, replay):
    features = blobs(2).features
    graph = exported(layers(last, outputs=1), torch.zeros(1, 12))
    expected = layers(outputs=1)(torch.tensor(features)).sigmoid().detach().numpy()
    scores = replay(adapt(graph, features, LABELS[:2]).model, features)
    assert np.allclose(scores, np.hstack([1 - expected, expected]), atol=1e-5)


def test_a_label_alone(blobs, replay):
    class Names(nn.Module):
        def forward(self, logits):
            return logits.argmax(1)

    features, network = blobs().features, layers(Names())
    scores = replay(adapt(exported(network, torch.zeros(1, 12)), features, LABELS).model, features)
    assert np.array_equal(scores, np.eye(3)[network(torch.tensor(features))])


def test_the_newest_opset_is_brought_down_and_remarks_are_dropped(blobs, replay):
    features, graph = blobs().features, exported(layers(), torch.zeros(1, 12))
    expected = replay(adapt(graph, features, LABELS).model, features)
    graph.ir_version, graph.opset_import[0].version = (
        onnx.IR_VERSION,
        onnx.defs.onnx_opset_version(),
    )
    graph.graph.node[0].doc_string = "/home/someone/allocation.py"
    model = adapt(graph, features, LABELS).model
    assert opsets(model)[""] <= NEWEST_OPSET and model.ir_version <= NEWEST_IR
    assert np.array_equal(replay(model, features), expected)
    assert b"someone" not in model.SerializeToString()


def test_refusals_name_the_cause(blobs, tmp_path):
    def refused(graph, cause):
        with pytest.raises(ModelError, match=cause):
            adapt(graph, blobs().features, LABELS)

    row = torch.zeros(1, 12)
    refused(exported(nn.Linear(10, 3), row[:, :10]), "takes 10 features, but the examples have 12")
    refused(exported(layers(outputs=4), row), "each of the 3 labels.*has 4")
    refused(exported(nn.GRUCell(12, 3), row, torch.zeros(1, 3)), "has 2 inputs")
    refused(exported(nn.Embedding(2, 3), row.long()), "no tensor of floats")
    graph = exported(layers(), row)
    graph.graph.node[1].op_type = "Homemade"
    refused(graph, "cannot run the graph.*Homemade")
    path = tmp_path / "apart.onnx"
    onnx.save(exported(layers(), row), path, save_as_external_data=True, size_threshold=0)
    refused(onnx.load(path, load_external_data=False), "external_data=False")
