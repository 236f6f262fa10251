"""What `phonate doctor` says of the sensors and their electrodes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from phonate.commands.doctor_finding import Finding
from phonate.commands.doctor_listening import Heard
from phonate.console import note
from phonate.cueing.prompter import quality_summary
from phonate.recordings import envelope_sensors
from phonate.recordings.channel_quality import Quality
from phonate.recordings.rolling_quality import RollingQuality
from phonate.sources import Block, Source
from phonate.sources.boards.channel_settings import settings_of

if TYPE_CHECKING:
    from phonate.decoder import Decoder

EFFORT_AWAITED_S, EFFORT_SOUGHT_S = 15, 60
"""From a person, and in a file."""


class Signal:
    """The channels' quality in what has been heard so far."""

    def __init__(self, source: Source, decoder: "Decoder | None" = None) -> None:
        envelopes = bool(decoder and decoder.model.manifest.plan.reads_levels)
        self._source, self._rolling = source, RollingQuality(source.layout, envelopes)
        self._judged, self._asked = 0, False

    def quality(self, heard: Heard) -> Quality | None:
        """Of the channels that are switched on."""
        for item in heard.items[self._judged :]:
            if isinstance(item, Block):
                self._rolling.add(item.counts)
        self._judged = len(heard.items)
        if not (quality := self._rolling.latest):
            return None
        channels = self._source.layout.channels
        off = {channel.name for channel in channels if settings_of(channel).get("power") == "off"}
        return replace(quality, channels=tuple(c for c in quality.channels if c.name not in off))

    def awaits_effort(self, heard: Heard) -> bool:
        """Whether an envelope sensor has yet to move. The person is then asked to move it."""
        source, quality = self._source, self.quality(heard)
        longest_s = EFFORT_AWAITED_S if source.live else EFFORT_SOUGHT_S
        if heard.samples >= longest_s * source.layout.rate_hz or not (quality and _idle(quality)):
            return False
        if source.live and not self._asked:
            note("These look like envelope sensors at rest. Tense and relax each muscle now.")
        self._asked = True
        return True


def judge_signal(quality: Quality) -> Iterator[Finding]:
    if quality.envelopes and quality.usable:
        detail = f"They give {envelope_sensors.DESCRIPTION}. The emg recipe suits itself to that."
        yield Finding("sensors", "ok", detail)
    idle = _idle(quality)
    failed = len(quality.channels) - len(quality.usable) - idle
    cures = ["Check those electrodes; if they rail, lower the gain."] * bool(failed)
    cures += [
        "A sensor that gives an envelope is idle at rest, and so is one that is unplugged. If it "
        "stays so while its muscle is tensed, check its power, its lead and its electrodes."
    ] * bool(idle)
    detail = quality_summary(quality) + f". {' '.join(cures)}" * bool(cures)
    yield Finding("signal", "warning" if cures else "ok", detail)


def _idle(quality: Quality) -> int:
    return sum(channel.status == "idle" for channel in quality.channels)
