"""What a channel is for, judged by its name, and the labels that a trigger channel holds."""

import re
from collections.abc import Iterable
from enum import Enum
from fractions import Fraction
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from phonate.recordings.recording import Annotation

BY_NAME = "by its name"
CLASS_NAME = (
    r"((true|class|gesture|word) ?)?(labels?|class(es)?|cls|words?|cues?|conditions?|targets?"
    r"|gestures?|commands?|category|annotations?|trial ?type)"
    r"( ?(id|idx|index|code|num|number|no|int|name))?"
)
TRIAL_NAME = (
    r"(trial|rep|(re)?repetition|epoch|segment|take|utterance)"
    r"( ?(id|idx|index|num|number|no|nr|#))?"
)
CLOCK_NAME = (
    r".*time ?stamps?.*|((unix|lsl|elapsed|epoch|host|pc|system|device|board|local|date) ?)?"
    r"(time|elapsed)( ?(s|ms|us|ns|secs?|seconds|millis|micros|\d+(\.\d+)? ?hz))?"
    r"|t( (s|ms|us|ns))?|(milli|micro|nano|[muμn])? ?sec(ond)?s?|millis|micros|minutes|hours|hrs"
    r"|clock|zeit|tiempo|temps"
)
COUNTER_NAME = (
    r"(sample|packet|package|frame|seq|sequence) ?(index|idx|num|number|count|counter|id|no|nr)?"
    r"|index|idx|(e[emx]g )?counter|n ?seq"
)
MOTION_NAME = (
    r"(imu ?\d* ?)?((linear )?acc(el(erometer|eration)?)?|gyro?|gyroscope|magnetometer"
    r"|quat(ernion)?|orientation)( ?(channel|axis))? ?\d* ?[wxyz]? ?\d*( (g|mg|dps))?"
    r"|[xyz] ?(dir|axis|acc(el(eration)?)?|gyro?)|(ac?|gy?|mag) ?[xyz]|roll|pitch|yaw|imu.*"
)
FILLER_NAME = (
    r"((e[emx]g|is|was|sample|packet|gap) ?)?(interp(olat(ed?|ion))?|fill(ed|er)|imputed|padded"
    r"|invalid|synthetic|made ?up|missing|lost|dropped)( ?(flag|samples?|data))?"
)
"""A column that is not 0 where a program made up a sample for one that was lost."""
VALID_NAME = r"((is|data|sample) ?)?valid(ity)?( ?(flag|samples?))?|validation indicator"
"""A column that is 0 there."""
MARKER_DETAIL_NAME = (
    r"(e[emx]g )?(marker|event|trigger|stim(ulus)?) ?"
    r"(index|idx|count(er)?|num(ber)?|no|type|hardware)"
)
DEVICE_NAME = (
    r"(.* )?(raw ?)?cq( .*)?|(eq|hsi) .+|.*(quality|battery|impedance|rssi).*|temperature"
    r"|v?batt?( ?(level|v|mv|pct))?|(.* )?lead ?off.*|poor ?signal.*|headband ?on|firmware.*"
    r"|(.* )?contact( .*)?|signal ?strength|snr"
    r"|attention|meditation|(delta|theta|alpha|beta|gamma) [a-z]{1,2}(\d+|z)"
)
"""What a headset says of itself, and what it works out from the signal."""


class Role(Enum):
    SIGNAL = ""
    TRIGGER = (
        r"(status|trig(ger)?s?|trg|sti(m|mulus)?|markers?|mkr|events?)"
        r"( ?(channel|code|id|val(ue)?( ?int)?|stream))? ?\d*\+?"
    )
    AUDIO = r"(audio|mic|microphone)( ?(\d+|l|r|left|right))?"
    HOUSEKEEPING = "|".join(
        [
            *(CLASS_NAME, TRIAL_NAME, CLOCK_NAME, COUNTER_NAME, MOTION_NAME),
            *(FILLER_NAME, VALID_NAME, MARKER_DETAIL_NAME, DEVICE_NAME),
            r"(subject|participant|session)( ?(id|no|number))?|event (date|duration)|date",
            r"sub ?frame",
            r"(not used|other) ?\d*|unnamed.*|(analog|digital) channel.*",
        ]
    )


def is_named(pattern: str, name: str) -> bool:
    """Whether the name's words match, in any case, whatever parts them or follows in brackets."""
    words = re.sub(r"[(\[【].*", "", normalize("NFKC", name))
    words = re.sub(r"[\s_.:-]+", " ", words).strip().lower()
    return bool(words and re.fullmatch(pattern, words))


def role_of(name: str) -> Role:
    return next((role for role in Role if is_named(role.value, name)), Role.SIGNAL)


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
