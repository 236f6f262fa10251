"""Fits a decoder to one side of a split, and exports it. May import `dataset` and `models`."""
