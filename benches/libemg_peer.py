"""libemg_peer.py WINDOWS.npz: times LibEMG's usual decoder, and prints the figures as JSON.

That is Hudgins' time-domain features and LDA, with the calls that its online classifier makes for
each window. It needs an environment of its own, because it pins an old NumPy: see the Makefile.
"""

import json
import sys
import time

import numpy as np
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor

given, extractor, classifier = np.load(sys.argv[1]), FeatureExtractor(), EMGClassifier("LDA")
names = extractor.get_feature_groups()["HTD"]
features = extractor.extract_features(names, given["train"])
classifier.fit({"training_features": features, "training_labels": given["train_labels"]})


def step(window):
    row = extractor.extract_features(names, window[None], array=True)
    return classifier.model.predict_proba(row).argmax()


times_us, named = [], []
for window in given["test"]:
    time.sleep(0.01)
    start = time.perf_counter()
    named.append(step(window))
    times_us.append(1e6 * (time.perf_counter() - start))
p50, p99 = np.percentile(times_us, [50, 99])
print(json.dumps({"p50": p50, "p99": p99, "accuracy": np.mean(named == given["test_labels"])}))
