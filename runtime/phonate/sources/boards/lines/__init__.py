"""Boards that print a sample a line. Python learns what a board prints; csrc/wire parses it.

May import `sources`.
"""

from phonate.sources.boards.lines.driver import Lines

__all__ = ["Lines"]
