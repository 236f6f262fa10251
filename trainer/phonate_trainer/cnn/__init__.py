"""The networks. Nothing else imports torch. May import `models` and `dataset`.

Each module computes whole sequences in `forward`, for training, and adds one frame of the same
computation to an ONNX graph in `export`.
"""
