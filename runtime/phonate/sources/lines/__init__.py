"""Boards that print a sample a line. Python learns what a board prints; csrc/wire parses it."""

from phonate.sources.lines.driver import Lines

__all__ = ["Lines"]
