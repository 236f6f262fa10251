"""Scores a recipe on data it was not fitted to, and chooses its rule. May import `fitting`."""
