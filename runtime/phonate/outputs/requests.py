"""What a person can ask for, from the page or the terminal. Nothing here is a path or a command."""

from dataclasses import dataclass
from typing import Annotated, Literal

from phonate.schema import Between


@dataclass(frozen=True)
class Request:
    """Of a run or a recording."""

    do: Literal["pause", "resume", "redo", "teach"]
    utterance: int | None = None
    """To teach: its id."""
    label: str | None = None
    """To teach: the word that was meant, or None if it was no word."""
    run: str = ""
    """To teach: `Controls.run`, since each run counts its utterances from 1."""


@dataclass(frozen=True)
class Order:
    """Of the folder that `phonate serve` keeps."""

    do: Literal[
        "words", "phrases", "names", "patience",
        "record", "daily", "calibrate", "finish", "train", "cancel",
        "undo", "forget", "erase", "renew",
    ]  # fmt: skip
    words: tuple[str, ...] = ()
    spelling: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    phrases: tuple[tuple[str, str], ...] = ()
    """Each after its word."""
    patience: Annotated[float, Between(0, 1)] | None = None
