"""Which words act: the wake word and confirmation. No I/O, and all on the sample clock."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from phonate.outputs.wake_word import WakeWord


@dataclass(frozen=True)
class Conditions:
    wake: str | None = None
    wake_s: float = 10.0
    confirms: Mapping[str, str] = field(default_factory=dict)
    """For each word that needs confirming, the word that must come next."""
    confirm_s: float = 5.0
    always: Collection[str] = ()
    """These act without the wake word."""

    def wake_word(self) -> WakeWord:
        return WakeWord(self.wake, self.wake_s, self.always)


@dataclass(frozen=True)
class Ruling:
    act: str | None = None
    """The word whose actions are due."""
    remark: str = ""


class Gate:
    def __init__(self, conditions: Conditions, words: Collection[str]) -> None:
        """`words` are those that have actions."""
        self._conditions, self._words = conditions, words
        self._wake = conditions.wake_word()
        self._pending: str | None = None
        self._pending_until_s = 0.0

    def hear(self, word: str, time_s: float) -> list[Ruling]:
        conditions, verdicts = self._conditions, self.expire(time_s)
        pending, self._pending = self._pending, None
        if pending is not None:
            if word == conditions.confirms[pending]:
                return [Ruling(pending, f"'{pending}' is confirmed.")]
            verdicts.append(Ruling(remark=f"'{pending}' is cancelled."))
        allowed = self._wake.hear(word, time_s)
        if word == conditions.wake:
            verdicts.append(Ruling(remark=f"Awake for {conditions.wake_s:g} s."))
        if word not in self._words:
            return verdicts
        if not allowed:
            return [*verdicts, Ruling(remark=f"'{word}' acts only after '{conditions.wake}'.")]
        if confirm := conditions.confirms.get(word):
            self._pending, self._pending_until_s = word, time_s + conditions.confirm_s
            return [*verdicts, Ruling(remark=f"Say '{confirm}' to confirm '{word}'.")]
        return [*verdicts, Ruling(word)]

    def expire(self, time_s: float) -> list[Ruling]:
        if self._pending is None or time_s <= self._pending_until_s:
            return []
        pending, self._pending = self._pending, None
        return [Ruling(remark=f"'{pending}' was not confirmed in time.")]

    def reset(self) -> None:
        """Go back to sleep, and forget what waits to be confirmed."""
        self._wake.sleep()
        self._pending = None
