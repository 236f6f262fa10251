"""Train with a scikit-learn pipeline in place of the recipe's own classifier.

phonate synth emg -o monday.bdf
python own_sklearn_model.py monday.bdf words.phonate
"""

import sys

from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from phonate_trainer import train

*recordings, output = sys.argv[1:]
pipeline = make_pipeline(
    PCA(40, random_state=0), LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
)
trained = train("emg", recordings, estimator=pipeline)
print(trained)
trained.save(output)
