"""Where decisions go. No output may ever make the loop wait."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Self

from phonate.decoder import Frame

if TYPE_CHECKING:
    from phonate.loop import Loop

__all__ = ["Output"]


class Output(ABC):
    every_frame = False
    """Whether it wants the frames that raise no event too."""

    @property
    def dropped(self) -> int:
        """How many messages were discarded because the reader was too slow."""
        return 0

    @abstractmethod
    def write(self, frame: Frame) -> None: ...

    def tick(self, loop: "Loop") -> None:  # noqa: B027
        """Called about ten times a second, between frames."""

    def close(self) -> None:  # noqa: B027
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
