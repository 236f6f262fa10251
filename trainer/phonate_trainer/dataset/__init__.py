"""Recordings become trials, examples and folds. May import `features`, `audio` and `recipes`."""
