"""Layouts for spelling, and how well one would serve. May import `evaluation`."""
