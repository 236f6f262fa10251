import json
import subprocess
import sys

import mne
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from phonate import Decoder, ModelError, PhonateError
from phonate.console import stderr
from phonate_trainer import evaluate, train
from phonate_trainer.api import options, training
from phonate_trainer.commands import reading

LDA = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5)
FIXED_RULE = {"decision.threshold": 0.5, "decision.hold_ms": 60, "decision.agreement": 0}


def test_a_raw_and_an_estimator_make_a_model_in_silence(
    monday, tmp_path, capfd, monkeypatch, usual_rule
):
    raw = mne.io.read_raw_bdf(monday, verbose="error")
    raw.annotations.rename({"help": "<b>"})
    monkeypatch.setattr(type(stderr), "is_terminal", True)
    trained = train("emg", raw, estimator=LogisticRegression(max_iter=5), rest="rest")
    assert capfd.readouterr() == ("", "")
    assert sum("ConvergenceWarning" in message for message in trained.warnings) == 1
    assert "logisticregression" in repr(trained) and "errors" in repr(trained)
    assert "&lt;b&gt;" in trained._repr_html_() and "<b>" not in trained._repr_html_()
    decoder = Decoder.load(trained.save(str(tmp_path / "words.phonate")))
    assert decoder.labels == trained.labels and b"LinearClassifier" in decoder.model.graph
    with pytest.raises(ModelError, match=r"is no .phonate file"):
        trained.save(monday)


def test_with_one_word_the_estimator_still_has_a_say(monday, share_right, usual_rule):
    def decoder(estimator):
        return train("emg", [monday], estimator=estimator, set={"trials.merge": "speech"}).decoder()

    assert share_right(decoder(LDA), "speech") > 0.7
    assert share_right(decoder(LogisticRegression(C=1e-6, class_weight={0: 1000})), "speech") == 0


def test_evaluate_gives_what_the_command_prints(cli, monday, capfd):
    scores = evaluate("emg", [monday], folds=2, model="logistic", set=FIXED_RULE)
    assert capfd.readouterr() == ("", "")
    flags = [f"--set={key}={value}" for key, value in FIXED_RULE.items()]
    done = cli("evaluate", "emg", monday, "--folds", 2, "--model", "logistic", "--json", *flags)
    assert scores == json.loads(done.stdout)


def test_an_estimator_gets_folds_and_a_report(monday, tmp_path):
    scores = evaluate("emg", monday, estimator=LDA, folds=2, set=FIXED_RULE, permutations=1)
    assert scores["balanced_accuracy"] > 0.7 > scores["permutations"]["mean"]
    assert "lineardiscriminantanalysis" in scores.save(tmp_path / "report.html").read_text()
    assert json.loads(scores.save(tmp_path / "scores.json").read_text()) == scores
    assert "balanced accuracy" in repr(scores) and "<table" in scores._repr_html_()


@pytest.mark.parametrize("job", [train, evaluate])
def test_what_cannot_be_converted_is_refused_before_the_folds(job, monday, monkeypatch):
    monkeypatch.delattr(training, "out_of_fold")
    monkeypatch.delattr("phonate_trainer.api.scoring.evaluate")
    with pytest.raises(ModelError, match="cannot be converted"):
        job("emg", monday, estimator=make_pipeline(FunctionTransformer(abs), LDA))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modle": "svm"}, "Did you mean 'model'"),
        ({"epoch": 3}, "epoch= cannot be 3"),
        ({"events": "absent.tsv"}, "no such file"),
        ({"set": {"model.c": -1}}, "model.c"),
        ({"model": "svm", "estimator": LDA}, "not both"),
        ({"folds": 3, "test": "b.bdf"}, "not both"),
        ({"folds": 0}, "evaluate.folds"),
        ({"jobs": 0}, "jobs takes"),
        ({"report": "absent/report.html"}, "no folder"),
        ({}, "absent.bdf"),
    ],
)
def test_mistakes_are_our_errors_and_do_not_wait_for_the_files(options, cause):
    with pytest.raises(PhonateError, match=cause):
        evaluate("emg", ["absent.bdf"], **options)


def test_every_reading_flag_is_a_keyword():
    flags = {flag[2:].replace("-", "_"): field for field, (flag, _) in reading.OPTIONS.items()}
    assert flags == {keyword: field for keyword, (field, _) in options.READING_FIELDS.items()}


def test_importing_the_package_needs_no_extra():
    code = "import sys, phonate_trainer; assert not {'scipy', 'sklearn', 'onnx'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
