"""Where decisions go. No output may ever make the loop wait. May import `decoder` and `sources`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from phonate.decoder import Frame
from phonate.signals import Counts

if TYPE_CHECKING:
    from phonate.text import Layout, Text

__all__ = ["Output", "Progress"]


@dataclass(frozen=True)
class Progress:
    """A run so far. The times are percentiles, as `--stats` has them."""

    frames: int
    latest: Frame | None
    lost_samples: int
    deadline_misses: int
    compute_us: dict[str, float]
    lag_us: dict[str, float]
    faults: dict[str, str] = field(default_factory=dict)
    """The model's channels that have a fault now, each with its cause."""


class Output(ABC):
    every_frame = False
    """Whether it wants the frames that raise no event too."""
    every_utterance = False
    """Whether it wants the frames in which an utterance ends too."""
    every_sample = False
    """Whether it wants the counts."""
    finished = False
    """Set to end the run."""

    @property
    def dropped(self) -> int:
        """How many messages were discarded because the reader was too slow."""
        return 0

    @abstractmethod
    def write(self, frame: Frame) -> None: ...

    def shortcut(self, labels: Sequence[str]) -> Any:
        """A `phn_json *`, if C may write for it. Then `write` gets only the frames that C left."""
        return None

    def watch(self, counts: Counts) -> None:  # noqa: B027
        """Given the source's samples in order, if `every_sample`. It may keep the array."""

    def show_layout(self, layout: "Layout") -> None:  # noqa: B027
        """Called first, in a run that spells."""

    def write_text(self, text: "Text") -> None:  # noqa: B027
        """Given each revision of a message. Only a `spoken` one may be said for the person."""

    def tick(self, progress: Progress) -> None:  # noqa: B027
        """Called about ten times a second."""

    def interrupt(self) -> None:  # noqa: B027
        """Stop what earlier words began: the person has paused, or called the last one wrong."""

    def finish(self) -> None:  # noqa: B027
        """The last frame has been written. The decoder can still be taught."""

    def close(self) -> None:  # noqa: B027
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
