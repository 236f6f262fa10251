"""Units and sample rates, as headers and the names of variables spell them."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from phonate.errors import RecordingError
from phonate.recordings.roles import is_named
from phonate_trainer.readers.clocks.time_formats import seconds_in
from phonate_trainer.readers.options import scaled_unit

RATE_NAME = (
    r"(nominal )?(f ?s|sf|sr|sps|s ?freq|s ?rate|f ?samp(le|ling)?"
    r"|(samp(le|ling)?|acq(uisition)?|data|daq|adc) ?(rate|freq(uency)?)"
    r"|samples ?per ?sec(ond)?)( ?hz)?"
)
LOOSE_RATE_NAME = r"(rate|freq(uency)?)( ?hz)?|hz"
"""These may also be the frequency of something else, so the plainer names come first."""
PERIOD_NAME = r"(samp(le|ling) ?)?(interval|period)|dt|ts|isi|delta ?[tx]|time ?step"

GROUPED = r"[1-4]?\d[, ]\d{3}(?![\d.])"
"""Nobody samples at 2,048 Hz if that comma marks decimals. In a CSV it also parts the cell."""
AMOUNT = rf"({GROUPED}|\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
IS = r"[\s\"':=,;]+"
HERTZ = re.compile(rf"{AMOUNT} ?(k?)(?:hz|sps|s(?:a|amples)?(?:/| per )s(?:ec(?:ond)?)?)", re.I)
RATES = [
    re.compile(rf"{name}(?:[ _]?[(\[]?(?:in )?(k?)hz[)\]]?)?{IS}{AMOUNT} ?(khz)?", re.I | re.M)
    for name in (
        r"(?:\bfs|\bsr|sfreq|srate|samp(?:le|ling)?[ _]?(?:rate|freq[a-z]*)|time(?=:\d+hz)"
        r"|(?:sampled|recorded) at(?= [\d.,]+ ?k?hz))",
        r"^\W*(?:rate|freq(?:uency)?)",
    )
]
PERIODS = [
    re.compile(pattern, re.IGNORECASE | re.MULTILINE)
    for pattern in (
        rf"^\W*(?:{PERIOD_NAME}){IS}{AMOUNT} ?([^\W\d]+)",
        rf"{AMOUNT} ?([^\W\d]+) ?(?:/|per) ?(?:sample|point)",
    )
]

VOLTS = r"(?i:(?:milli|micro|nano|[munµμ]|Âµ)[ _-]?v(?:olts?)?|volts?)"
OPENING, CLOSING = r"(\[{<\uff08\uff3b\u3010\u3014", r")\]}>\uff09\uff3d\u3011\u3015"
"""Brackets, with those of East Asian keyboards."""
BRACKETED = re.compile(f"[{OPENING}]([^{OPENING}]*?)[{CLOSING}]")
# Tesla is matched in its exact case, since PT and FT are muscles and electrodes.
UNIT_WORD = re.compile(
    rf"(?:[\W_]+in(?=[\W_]))?(?:^|[\W_]+|(?<=\d)|(?<=[^\W_])(?=[mu]V|[µμ]|Volt|Mi[lc]))"
    rf"({VOLTS}|[㎵㎶㎷]|[fp]T|[Vv](?=[\W_]*$))(?:rms|pp)?(?![^\W_]|\^|/s|/Hz)"
)


def is_unit(text: str) -> bool:
    """A voltage or a magnetic field, perhaps with a factor, as in "0.1 uV"."""
    with suppress(RecordingError):
        return bool(scaled_unit(text))
    return False


def split_unit(title: str, others: Collection[str] = ()) -> tuple[str, str]:
    """("chin", "mV") for "chin (mV)", "chin mV", "chin/mV", "mV_chin" or "chin in millivolts"."""
    for match in (*BRACKETED.finditer(title), *UNIT_WORD.finditer(title)):
        unit = re.sub(r"^\s*(in |unit\W+|x(?=\d))", "", match[1], flags=re.IGNORECASE)
        unit = unit.replace("10^", "1e")
        is_bare = match.re is UNIT_WORD
        if not is_unit(unit) or (is_bare and unit in "Vv" and _v_is_a_name(title, others)):
            continue
        before, after = title[: match.start()].rstrip(), title[match.end() :]
        if is_bare and re.search(r"[(\[]", match[0]):  # More follows within the brackets.
            before, after = title[: match.start(1)], after.lstrip(" ,;/")
        return re.sub(r"\(\)|\[]", "", before + after).strip(" _.,-/:") or title, unit
    return title, ""


def _v_is_a_name(title: str, others: Collection[str]) -> bool:
    """It is the vertical eye channel, or other columns have another letter in its place."""
    lettered = re.compile(rf"{re.escape(title[:-1])}[A-UW-Z]")
    return bool(re.search(r"(?i)eog|eye", title)) or any(map(lettered.fullmatch, others))


def is_rate_name(name: str) -> bool:
    return is_named(f"{RATE_NAME}|{LOOSE_RATE_NAME}", name)


def hertz(cell: str) -> float | None:
    """2000.0 for "2000 Hz", "2 kHz" or "fs=2000"."""
    if match := HERTZ.fullmatch(cell.strip("()[] ")):
        return _in_hertz(match[1], match[2])
    match = RATES[0].fullmatch(re.sub(r"(?i)(?<=\d) ?hz$", "", cell))
    return _in_hertz(match[2], match[1] or match[3]) if match else None


def stated_rates(text: str) -> list[float]:
    """The rates, in Hz, that lines such as "Sampling rate: 250" or "0.5 msec/sample" state."""
    for rates_hz in _readings(text):
        if plausible := [rate_hz for rate_hz in rates_hz if 1 <= rate_hz <= 1e6]:
            return plausible
    return []


def _readings(text: str) -> Iterator[list[float]]:
    for pattern in RATES:
        yield [_in_hertz(n, a or b) for a, n, b in pattern.findall(text)]
    text = re.sub(rf" ?[(\[](\w+)[)\]]{IS}{AMOUNT}", r" \2 \1", text)  # "Interval (ms): 5"
    for pattern in PERIODS:
        periods_s = [
            _number(m[m.re.groups - 1]) * (seconds_in(m[m.re.groups]) or 0)
            for m in pattern.finditer(text)
        ]
        yield [float(f"{1 / period_s:.7g}") for period_s in periods_s if period_s]
    yield [rate_hz for line in text.splitlines() if (rate_hz := hertz(line.strip("#% ")))]


def _in_hertz(amount: str, kilo: str | None) -> float:
    return _number(amount) * (1000 if kilo or re.fullmatch(GROUPED, amount) else 1)


def _number(text: str) -> float:
    return float(re.sub("[, ]", ".", text))
