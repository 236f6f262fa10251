"""The compact CNN of Petrosyan et al. Nothing outside this package imports torch.

Each module computes whole sequences in `forward`, for training, and adds one frame of the same
computation to an ONNX graph in `export`.
"""
