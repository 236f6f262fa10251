"""Listens to a source for `phonate doctor`, and finds how much of it a decoder would miss."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from phonate.commands.doctor_finding import Finding
from phonate.errors import PhonateError
from phonate.recordings.recording import Gap
from phonate.sources import Block, Source

if TYPE_CHECKING:
    from phonate.decoder import Decoder


class Recovery(NamedTuple):
    """A model bridges a gap of up to `bridged_s`. After a longer one it is deaf for `deaf_s`."""

    bridged_s: float
    deaf_s: float


BRIDGING = Recovery(0.05, 0.15)
WARMING_UP = Recovery(0, 1.8)
"""An `emg` model of format 1 or 2, which starts its whole warm-up again."""
DEAF_SHARE = 0.02
"""More than this gets a warning."""
MEND_LINK = "Mend the link: lost and late samples raise no word."


@dataclass
class Heard:
    items: list[Block | Gap] = field(default_factory=list)
    samples: int = 0
    """Lost ones included."""
    reads: dict[int, int] = field(default_factory=dict)
    """The time of each read that brought samples, and how many it showed to be lost."""

    @property
    def lost(self) -> int:
        return sum(item.samples for item in self.items if isinstance(item, Gap))


def listen(
    source: Source, duration_s: float, wants_more: Callable[[Heard], bool] = lambda _: False
) -> Heard:
    """For so long, and then a second at a time while the caller wants more.

    Reads are timed as they happen, for after a loss their samples may be held for a while.
    """
    heard, passed_on = Heard(), {}
    wanted = round(duration_s * source.layout.rate_hz)

    def note_read(lost: int) -> None:
        heard.reads[source.read_ns] = heard.reads.get(source.read_ns, 0) + lost

    source.on_read = note_read
    for item in filter(None, source):
        if heard.samples + length_of(item) >= wanted and wants_more(heard):
            wanted = heard.samples + length_of(item) + round(source.layout.rate_hz)
        left = wanted - heard.samples
        if isinstance(item, Gap):
            heard.items.append(Gap(item.start, min(item.samples, left)))
        else:
            heard.items.append(Block(item.counts[:left], item.fresh))
            passed_on[source.read_ns] = 0
        heard.samples += length_of(heard.items[-1])
        if heard.samples >= wanted:
            break
    heard.reads = heard.reads or passed_on  # a simulated person has no link
    return heard


def length_of(item: Block | Gap) -> int:
    return item.samples if isinstance(item, Gap) else len(item.counts)


def judge_listening(decoder: "Decoder", source: Source, heard: Heard) -> Finding:
    """By the frames that the model finds invalid, once it has had time to warm up."""
    try:
        decoder.attach(source.layout)
    except PhonateError as error:
        return Finding("model", "failed", str(error))
    valid: list[bool] = []
    for item in heard.items:
        if isinstance(item, Gap):
            frames = decoder.skip(item.samples)
        else:
            frames = decoder.push(item.counts, item.fresh)
        valid += (frame.valid for frame in frames)
    judged = valid[decoder.model.manifest.warmup_frames :]
    if not judged:
        cure = "Give a longer --duration."
        return Finding("listening", "warning", f"The model was still warming up. {cure}")
    share = judged.count(False) / len(judged)
    detail = f"the model could not listen for {share:.1%} of the time"
    if share <= DEAF_SHARE:
        return Finding("listening", "ok", detail)
    cures = decoder.electrodes.warnings()
    least = deaf_share(heard, float(source.layout.rate_hz), BRIDGING)
    if heard.lost and not decoder.model.manifest.bridge and share > least + DEAF_SHARE:
        cures.append(f"Train it again: a new model bridges short gaps, and would miss {least:.0%}.")
    if least > DEAF_SHARE:
        cures.append(MEND_LINK)
    return Finding("listening", "warning", "\n".join([detail, *cures]))


def estimate_listening(heard: Heard, rate_hz: float) -> Finding:
    share = deaf_share(heard, rate_hz, BRIDGING)
    if not share:
        return Finding("listening", "ok", "no gap or backlog would keep a model from listening")
    lines = [f"a newly trained model could not listen for about {share:.0%} of the time"]
    if heard.lost:
        lines.append(
            f"For an emg model from an earlier release it is about "
            f"{deaf_share(heard, rate_hz, WARMING_UP):.0%}. --model measures it for yours."
        )
    if share <= DEAF_SHARE:
        return Finding("listening", "ok", "\n".join(lines))
    return Finding("listening", "warning", "\n".join([*lines, MEND_LINK]))


def deaf_share(heard: Heard, rate_hz: float, recovery: Recovery) -> float:
    """The share of the time that gaps and late samples would cost."""
    deaf, position, missing = np.zeros(heard.samples, bool), 0, 0
    for item in heard.items:
        end = position + length_of(item)
        missing = missing + item.samples if isinstance(item, Gap) else 0
        if missing / rate_hz > recovery.bridged_s:
            deaf[end - missing : end + round(recovery.deaf_s * rate_hz)] = True
        elif isinstance(item, Gap) or not item.fresh:
            deaf[position:end] = True
        position = end
    return float(deaf.mean())
