"""Trains decoders from recordings and exports them as model files. See docs/python.md."""

from phonate_trainer.api import evaluate, train

__all__ = ["evaluate", "train"]
