"""What a channel is for, judged by its name, and the labels that a trigger channel holds."""

import re
from collections.abc import Iterable
from enum import Enum
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from phonate.recordings.recording import Annotation


class Role(Enum):
    SIGNAL = ""
    TRIGGER = r"(status|trig(ger)?s?|sti(m|mulus)?|markers?|mkr|events?)( ?(channel|code))? ?\d*\+?"
    AUDIO = r"(audio|mic|microphone)( ?(\d+|l|r|left|right))?"
    HOUSEKEEPING = (
        r"(acc|accel|accelerometer|gyro?|gyroscope)( ?(channel|axis))? ?[xyz\d]?"
        r"|.*time ?stamps?.*|(unix |lsl |elapsed )?time( ?(s|ms|us|secs?|seconds))?|t|secs?|seconds"
        r"|(sample|packet|package|frame) ?(index|num|number|count|counter|id|no)?"
        r"|index|counter|epoch|trial|date|battery|(not used|other) ?\d*|unnamed.*"
        r"|(analog|digital) channel.*"
    )


def role_of(name: str) -> Role:
    words = re.sub(r"[\s_.:-]+", " ", re.sub(r"[(\[].*", "", name)).strip().lower()
    return next((role for role in Role if words and re.fullmatch(role.value, words)), Role.SIGNAL)


def trigger_annotations(blocks: Iterable[NDArray], rate_hz: Fraction) -> list[Annotation]:
    """One annotation for each run of a code other than zero."""
    starts: list[int] = []
    codes: list[float] = []
    position = 0
    for block in blocks:
        changes = np.flatnonzero(np.diff(block, prepend=codes[-1] if codes else 0))
        starts += (position + changes).tolist()
        codes += block[changes].tolist()
        position += len(block)
    rate = float(rate_hz)
    return [
        Annotation(start / rate, (stop - start) / rate, f"{code:.10g}")
        for start, stop, code in zip(starts, [*starts[1:], position], codes, strict=False)
        if code
    ]
