"""Classifiers that were made elsewhere: estimators and ONNX graphs. May import `models`."""
