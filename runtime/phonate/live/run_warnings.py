"""Tells the user, in few words and off the hot path, why a run has gone quiet."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from phonate.decoder import Decoder
from phonate.signals import FRAMES_PER_SECOND
from phonate.sources import Source

QUIET_POLLS = 10
"""After a report of loss, further loss is summed for this many polls."""
RECOVERY_POLLS = 900
"""Daily activity may lead the decoder astray again and again. That is said so seldom."""
SEVERAL_GAPS, BRIDGED_S = 3, 0.05


class Monitor:
    def __init__(self, decoder: Decoder, source: Source, warn: Callable[[str], None]) -> None:
        self._decoder = decoder
        self._source = source
        self._warn = warn
        self._reported = replace(source.health)
        self._quiet_polls = self._polls_to_recovery = self._recoveries = 0
        self._advised = bool(decoder.model.manifest.bridge)
        self._told_drops, self._next_drops_s = (0, 0), 0.0

    def poll(self) -> None:
        """Call about once a second of signal."""
        self.note_electrodes()
        if drift := self._decoder.drift_warning():
            self._warn(drift)
        self._quiet_polls -= 1
        if self._quiet_polls <= 0 and self._source.live:
            self._report_link()
        self._advise_retraining()
        self._note_recovery()

    def note_electrodes(self) -> None:
        for message in self._decoder.electrodes.warnings():
            self._warn(message)

    def note_drops(self, messages: int, samples: int) -> None:
        """Call often, with the totals so far. A first drop is told at once, and the rest summed."""
        (told_messages, told_samples), now_s = self._told_drops, monotonic()
        if (messages, samples) == self._told_drops or now_s < self._next_drops_s:
            return
        self._told_drops, self._next_drops_s = (messages, samples), now_s + QUIET_POLLS
        if messages > told_messages:
            self._warn(
                f"Results dropped: {messages - told_messages}. Whatever reads them has fallen "
                "behind; decoding goes on. Read faster, or ask for less."
            )
        if samples > told_samples:
            self._warn(
                f"Samples decoded, but not recorded or shown: {samples - told_samples}. "
                "An output has stalled."
            )

    def _note_recovery(self) -> None:
        self._polls_to_recovery -= 1
        if (
            recoveries := self._decoder.recoveries
        ) > self._recoveries and self._polls_to_recovery < 0:
            self._polls_to_recovery = RECOVERY_POLLS
            self._warn(
                "What had been learnt no longer fitted the words, so the decoder has gone back to "
                "an earlier state, and learns on from there."
            )
        self._recoveries = recoveries

    def _cost_of_gaps(self) -> str:
        if not (bridge := self._decoder.model.manifest.bridge):
            return "Frames near a gap raise no event."
        longest_ms = 1000 * bridge.longest / self._decoder.rate
        return f"Gaps of up to {longest_ms:.0f} ms are bridged; a longer one may cost a word."

    def _advise_retraining(self) -> None:
        """Once, if a model that bridges nothing has met several gaps that a new one would."""
        health, decoder = self._source.health, self._decoder
        short = health.lost_samples <= health.gaps * BRIDGED_S * decoder.rate
        if not self._advised and short and health.gaps >= SEVERAL_GAPS:
            self._advised = True
            deaf_s = decoder.model.manifest.warmup_frames / FRAMES_PER_SECOND
            self._warn(
                f"This model cannot listen for {deaf_s:g} s after each gap, however short. Train "
                "it again from the same recordings: a new model bridges gaps like these."
            )

    def _report_link(self) -> None:
        now, before = self._source.health, self._reported
        if lost := now.lost_samples - before.lost_samples:
            about = "about " if now.unsure_gaps > before.unsure_gaps else ""
            self._warn(f"Samples lost: {about}{lost}. {self._cost_of_gaps()}")
        if late := now.late_samples - before.late_samples:
            self._warn(
                f"Samples too late to act on: {late}. Their frames raised no event. If the link "
                "delivers in lumps, give a --max-lag longer than the pause between them."
            )
        if lost or late:
            self._reported, self._quiet_polls = replace(now), QUIET_POLLS
