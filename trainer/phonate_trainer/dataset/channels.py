"""Which of a recipe's channels are fit to learn from, and which mains frequency to notch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phonate.console import progress
from phonate.errors import RecipeError
from phonate.recordings.bad_segments import BadSegment, find_bad_segments
from phonate.recordings.channel_quality import Survey, assess
from phonate.recordings.envelope_sensors import spans
from phonate.recordings.recording import Gap, Recording, merge_gaps
from phonate.stages.kernel import MAX_CHANNELS
from phonate_trainer.dataset.audio_following import AudioFollowing
from phonate_trainer.dataset.timeline import Mask, Timeline
from phonate_trainer.recipes.recipe import SignalSettings

MOST_SPOILT_SHARE = 0.25
"""Past this, it costs less to do without the channel than without the time."""
MARGIN_S = 1
LISTED_SEGMENTS = 3


@dataclass(frozen=True)
class ChannelChoice:
    used: tuple[str, ...]
    left_out: dict[str, str]
    """Name -> why."""
    mains_hz: int | None
    effort: float = 0.0
    """How far envelope sensors rise in a strong effort, in their unit; or 0 for raw signals."""


class ChannelJudge:
    def __init__(
        self,
        recordings: Sequence[Recording],
        settings: SignalSettings,
        candidates: list[str],
        notes: list[str],
    ) -> None:
        self._settings, self._candidates = settings, candidates
        self._envelopes = settings.sensors == "envelope"
        self._surveys = [Survey.of(each) for each in progress(recordings, "Surveying")]
        self._long_segments: list[tuple[int, BadSegment]] = []
        """Of channels that fail for too long to cut the time out, each after its recording."""
        if not settings.keep_bad:
            recordings = self._without_segments(recordings, notes)
        self.timeline = timeline = Timeline(recordings)
        """Has a gap wherever a channel that is kept has failed."""
        self._following = None
        if settings.most_audio_correlation < 1:
            self._following = AudioFollowing.of(timeline, candidates[:MAX_CHANNELS])
            if not self._following:
                notes.append("There is no audio, so no channel is checked for following it.")

    def choose(self, allowed: Mask | None = None) -> ChannelChoice:
        """Judge the channels and the mains by the allowed frames alone, or by all."""
        settings = self._settings
        allowed = self.timeline.everything() if allowed is None else allowed
        seconds, names = self.timeline.whole_seconds(allowed), self.timeline.layout.names
        quality = assess(self._surveys, seconds, self._envelopes)
        bad = [c for c in quality.channels if c.status != "ok" and not settings.keep_bad]
        left_out: dict[str, str] = {c.name: c.status for c in bad if c.name in self._candidates}
        for index, segment in self._long_segments:
            if seconds[index][segment.start_s : segment.end_s].any():
                left_out.setdefault(names[segment.channel], segment.cause)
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
        mains_hz = named.get(settings.mains, quality.mains_hz)
        return ChannelChoice(used, left_out, mains_hz, self.effort(used, seconds))

    def effort(self, names: Sequence[str], seconds: list[Mask] | None = None) -> float:
        """To the nearest half octave, so that most folds agree and can share their features."""
        if not self._envelopes:
            return 0.0
        layout, kept = self.timeline.layout, seconds or [each.heard for each in self._surveys]
        pairs = zip(self._surveys, kept, strict=True)
        each = spans([s.course[s.heard & mask[: s.seconds]] for s, mask in pairs], layout)
        usual = np.median(each[np.isin(layout.names, names)])
        return float(2 ** (np.round(2 * np.log2(usual)) / 2))

    def _without_segments(
        self, recordings: Sequence[Recording], notes: list[str]
    ) -> list[Recording]:
        names = recordings[0].layout.names
        usable = assess(self._surveys, envelopes=self._envelopes).usable
        considered = {index for index in usable if names[index] in self._candidates}
        found = [
            [s for s in each if s.channel in considered]
            for each in find_bad_segments(self._surveys, self._envelopes)
        ]
        spoilt_s = np.zeros(len(names))
        for segment in (segment for segments in found for segment in segments):
            spoilt_s[segment.channel] += segment.end_s - segment.start_s
        dropped = spoilt_s > MOST_SPOILT_SHARE * sum(survey.seconds for survey in self._surveys)
        if dropped[list(considered)].all():
            dropped[:] = False

        kept: list[Recording] = []
        for survey, recording, segments in zip(self._surveys, recordings, found, strict=True):
            for segment in segments:
                if not dropped[segment.channel]:
                    continue
                if all(segment.channel != other.channel for _, other in self._long_segments):
                    notes.append(f"In {recording.name}, {segment.describe(names)}. It is left out.")
                self._long_segments.append((len(kept), segment))
            if brief := [segment for segment in segments if not dropped[segment.channel]]:
                told = "; ".join(segment.describe(names) for segment in brief[:LISTED_SEGMENTS])
                more = f"; and {len(brief) - LISTED_SEGMENTS} more" * (len(brief) > LISTED_SEGMENTS)
                notes.append(f"In {recording.name}, {told}{more}. That time is left out.")
                for segment in brief:
                    survey.whole[segment.start_s : segment.end_s] = False
            kept.append(_with_gaps(recording, brief))
        return kept


def _with_gaps(recording: Recording, segments: list[BadSegment]) -> Recording:
    if not segments:
        return recording
    rate_hz = recording.layout.rate_hz
    gaps = [
        Gap(
            int((s.start_s - MARGIN_S) * rate_hz),
            int((s.end_s - s.start_s + 2 * MARGIN_S) * rate_hz),
        )
        for s in segments
    ]
    return replace(recording, gaps=merge_gaps([*recording.gaps, *gaps], len(recording.counts)))
