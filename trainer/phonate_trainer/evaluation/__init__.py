"""Scores a recipe on data it was not fitted to."""
