import numpy as np
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.ensemble import (
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.semi_supervised import LabelSpreading
from sklearn.svm import SVC, LinearSVC

from phonate.errors import ModelError
from phonate_trainer.foreign.estimator import Fitted, check_estimator

ESTIMATORS = [
    LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    QuadraticDiscriminantAnalysis(reg_param=0.1),
    KNeighborsClassifier(),
    KNeighborsClassifier(metric="cosine"),
    KNeighborsClassifier(weights="distance"),
    GradientBoostingClassifier(n_estimators=5),
    HistGradientBoostingClassifier(max_iter=5),
    RandomForestClassifier(5),
    GaussianNB(),
    MLPClassifier(8, tol=1),
    SVC(decision_function_shape="ovo"),
    LinearSVC(),
    RidgeClassifier(),
    OneVsRestClassifier(LogisticRegression()),
    CalibratedClassifierCV(SVC(), ensemble=False),
    GridSearchCV(LogisticRegression(), {"C": [0.1, 1]}, cv=2),
    make_pipeline(StandardScaler(copy=False), PCA(5), LogisticRegression()),
    make_pipeline(SelectKBest(k=6), "passthrough", make_pipeline(KNeighborsClassifier())),
]


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda each: type(each).__name__)
def test_the_graph_answers_as_the_estimator_does(estimator, classes, blobs, replay):
    check_estimator(estimator)
    fitted = Fitted.of(estimator, blobs(classes))
    unseen = np.random.default_rng(1).normal(size=(40, 12)).astype(np.float32)
    scores = replay(fitted.to_onnx("abc"[:classes]), unseen)
    assert np.allclose(scores.sum(axis=1), 1, atol=1e-5) and scores.min() >= 0
    if hasattr(fitted.estimator, "predict_proba"):
        assert np.allclose(scores, fitted.estimator.predict_proba(unseen), atol=1e-3)
    else:
        assert np.array_equal(scores.argmax(axis=1), fitted.estimator.predict(unseen))
        assert np.median(replay(fitted.to_onnx("abc"[:classes]), fitted.sample).max(axis=1)) > 0.9


def test_a_rare_class_weighs_as_much_unless_the_estimator_has_weights(blobs):
    examples = blobs(2)
    examples = examples[(examples.targets == 0) | (examples.blocks < 10)]
    weighed = Fitted.of(make_pipeline(StandardScaler(), GaussianNB()), examples).estimator
    assert np.allclose(weighed[-1].class_prior_, 0.5)
    own = LogisticRegression(class_weight="balanced")
    fitted = Fitted.of(own, examples).estimator
    assert not hasattr(own, "coef_")
    assert np.array_equal(fitted.coef_, own.fit(examples.features, examples.targets).coef_)


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (LinearRegression(), "takes a scikit-learn classifier"),
        (LogisticRegression, "takes a scikit-learn classifier"),
        ("lda", "takes a scikit-learn classifier"),
        (make_pipeline(PCA(), LabelSpreading()), "no converter for LabelSpreading"),
    ],
)
def test_refused_without_a_fit(estimator, cause):
    with pytest.raises(ModelError, match=cause):
        check_estimator(estimator)


def test_faults_that_only_a_fit_shows_are_our_errors(blobs):
    with pytest.raises(ModelError, match=r"LogisticRegression cannot be fitted.*n_components"):
        Fitted.of(make_pipeline(PCA(50), LogisticRegression()), blobs())
    fitted = Fitted.of(make_pipeline(FunctionTransformer(np.sin), GaussianNB()), blobs())
    with pytest.raises(ModelError, match=r"cannot be converted.*FunctionTransformer"):
        fitted.to_onnx("abc")


def test_a_graph_that_disagrees_is_refused(blobs):
    fitted = Fitted.of(LogisticRegression(), blobs())
    fitted.estimator.predict_proba = lambda rows: np.full((len(rows), 3), 1 / 3)
    with pytest.raises(ModelError, match="scores differ"):
        fitted.to_onnx("abc")
