"""Which of a recipe's channels are fit to learn from, and which mains frequency to notch."""

from dataclasses import dataclass

from phonate.console import progress
from phonate.errors import RecipeError
from phonate.recordings.channel_quality import Survey, assess
from phonate.stages.kernel import MAX_CHANNELS
from phonate_trainer.dataset.audio_following import AudioFollowing
from phonate_trainer.dataset.timeline import Mask, Timeline
from phonate_trainer.recipes.recipe import SignalSettings


@dataclass(frozen=True)
class ChannelChoice:
    used: tuple[str, ...]
    left_out: dict[str, str]
    """Name -> why."""
    mains_hz: int | None


class ChannelJudge:
    def __init__(
        self, timeline: Timeline, settings: SignalSettings, candidates: list[str], notes: list[str]
    ) -> None:
        self._timeline, self._settings, self._candidates = timeline, settings, candidates
        self._surveys = [Survey.of(each) for each in progress(timeline.recordings, "Surveying")]
        self._following = None
        if settings.most_audio_correlation < 1:
            self._following = AudioFollowing.of(timeline, candidates[:MAX_CHANNELS])
            if not self._following:
                notes.append("There is no audio, so no channel is checked for following it.")

    def choose(self, allowed: Mask | None = None) -> ChannelChoice:
        """Judge the channels and the mains by the allowed frames alone, or by all."""
        settings = self._settings
        allowed = self._timeline.everything() if allowed is None else allowed
        quality = assess(self._surveys, self._timeline.whole_seconds(allowed))
        bad = [c for c in quality.channels if c.status != "ok" and not settings.keep_bad]
        left_out: dict[str, str] = {c.name: c.status for c in bad if c.name in self._candidates}
        if self._following:
            following = self._following.over(settings.most_audio_correlation, allowed)
            left_out = dict.fromkeys(following, "following the audio") | left_out
        used = tuple(name for name in self._candidates if name not in left_out)
        if not used:
            found = ", ".join(f"{name} is {why}" for name, why in list(left_out.items())[:16])
            raise RecipeError(
                f"No channel is usable: {found or 'the recipe excludes them all'}. "
                "`phonate inspect` shows each one; --set signal.keep_bad=true uses them anyway."
            )
        if len(used) > MAX_CHANNELS:
            raise RecipeError(
                f"The kernel takes up to {MAX_CHANNELS} channels, and {len(used)} are usable. "
                "Choose some with signal.channels or signal.exclude."
            )
        named: dict[object, int | None] = {"none": None, 50: 50, 60: 60}
        return ChannelChoice(used, left_out, named.get(settings.mains, quality.mains_hz))
