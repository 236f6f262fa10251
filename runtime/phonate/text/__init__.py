"""Spelling: utterances become sentences, through a language model. May import `decoder`."""

from phonate.text.layout import Layout, TextError
from phonate.text.speller import Speller, Text

__all__ = ["Layout", "Speller", "Text", "TextError"]
