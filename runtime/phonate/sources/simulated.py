"""What the runtime knows of a simulated person. firmware_sim supplies one, as `sim:`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence

from phonate.recordings.recording import Annotation
from phonate.sources.source import Source


class SimulatedPerson(Source):
    """A source that answers cues, and tells what it meant."""

    simulated = True

    @property
    @abstractmethod
    def meant(self) -> Sequence[Annotation]:
        """The words begun or about to be, on the sample clock, in order.

        It only grows, and any thread may read it.
        """

    @abstractmethod
    def cue(self, word: str) -> None:
        """Show a word, at the sample that was read last."""

    @abstractmethod
    def chat(self, words: Sequence[str]) -> None:
        """Have the person say these words unprompted. Call it before the first sample is read."""

    @abstractmethod
    def spell(self, letters: Mapping[str, str], send: str | None) -> None:
        """Have the person spell their text again and again, in place of chatting."""
