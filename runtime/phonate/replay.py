"""Plays a recording to a decoder, and gives the frames that `phonate run` would for that file."""

from collections.abc import Iterator
from itertools import pairwise

from phonate._native import lib
from phonate.decoder import Decoder, Frame
from phonate.recordings.recording import Gap, Recording
from phonate.sources.file import late_spans


def replay(
    decoder: Decoder,
    recording: Recording,
    span: range | None = None,
    run_up: int = 0,
    step_s: float = 1.0,
) -> Iterator[Frame]:
    """Start the decoder afresh, on the whole recording or on a span of its samples.

    The `run_up` samples before the span fill the filters and windows, and raise no event. The
    decoder is at most `step_s` ahead of the frame that was last taken.
    """
    span = range(len(recording.counts)) if span is None else span
    position = max(span.start - run_up, 0)
    stale = [range(position, span.start), *late_spans(recording)]
    decoder.attach(recording.layout)
    if position:
        lib.phn_decoder_skip(decoder.handle, position)
    edges = {edge for each in stale for edge in (each.start, each.stop)}
    edges = {position, span.stop} | {edge for edge in edges if position < edge < span.stop}
    for start, stop in pairwise(sorted(edges)):
        fresh = not any(start in each for each in stale)
        for item in recording.blocks(max(round(step_s * decoder.rate), 1), stop, start):
            yield from (
                decoder.skip(item.samples) if isinstance(item, Gap) else decoder.push(item, fresh)
            )
