"""Time as people and programs spell it."""

import functools
import math
import re
from datetime import UTC, datetime
from itertools import product
from unicodedata import normalize

DAY_S = 86_400
DATED_S = 1e8
"""A later time is a date, and no count from some start."""
SECONDS_IN = {
    **{"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "days": DAY_S},
    "clock": 1,  # Times that were spelt out, as `parse_time` gives them.
}
SECOND = r"s(?:e[ckg](?:[ou]nd[aeio]?[ns]?|s)?)?"
"""Its symbol, and its name in the languages that spell it much as English does."""
UNIT_WORDS = {
    "ms": rf"(?:m|mill?i){SECOND}",
    "us": rf"(?:[uμ]|mi[ck]ro){SECOND}",
    "ns": rf"(?:n|nano){SECOND}",
    "min": r"min(?:ut[eo])?[ns]?",
    "h": r"h|hrs?|hours?",
    "s": SECOND,
    "samples": r"samples?|pnts|points|idx|index",
}
CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d\d?,? \d{4})[T_, -]+"
    r"|(?P<days>\d+) days?,? )?"
    r"(?:(?P<hours>\d+)[:-])?(?P<minutes>\d+)[:-](?P<seconds>\d\d?)(?:[.,:_](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?",
    re.IGNORECASE,
)
AMOUNT = re.compile(r"([-+]?\d+(?:[.,]\d*)?) ?([a-zµμ]+)", re.IGNORECASE)
DATE_FORMS = ("%Y-%m-%d", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y")


def unit_in(name: str) -> str | None:
    """The unit that a column's name ends with: "ms" for onset_ms, timeMs or "Time (msec)"."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFKC", name))
    words = re.findall(r"[^\W\d_]+", name.casefold())
    # A prefix may be a word of its own, as in milliSec.
    spellings = product(("".join(words[-2:]), "".join(words[-1:])), UNIT_WORDS.items())
    return next((unit for last, (unit, spelt) in spellings if re.fullmatch(spelt, last)), None)


def seconds_in(unit: str) -> float | None:
    """0.001 for "ms", "msec" or "milliSec"; None for what is no unit of time."""
    return SECONDS_IN.get(unit_in(unit) or "")


def parse_time(cell: str) -> float:
    """Seconds since 1970 for a date and time, or since midnight, or since zero; else NaN.

    A time without a zone counts as UTC. A date that could be read day first or month first is
    passed over, and its time of day is given.
    """
    cell = cell.strip("'[] ")
    if not (match := CLOCK.fullmatch(cell)):
        amount = AMOUNT.fullmatch(cell)
        size_s = seconds_in(amount[2]) if amount else None
        return float(amount[1].replace(",", ".")) * size_s if amount and size_s else math.nan
    date, days, hours, minutes, seconds, fraction, half, sign, zone_h, zone_min = match.groups()
    if not date and "-" in cell[: match.end("seconds")]:
        return math.nan  # A date alone.
    if hours is None and (date or half):
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
    zone_s = int(f"{sign}1") * (3600 * int(zone_h) + 60 * int(zone_min or 0)) if sign else 0
    midnight_s = _midnight_s(date) if date else DAY_S * int(days or 0)
    whole_s = midnight_s + 3600 * hour + 60 * int(minutes) + int(seconds) - zone_s
    return whole_s + float(f"0.{fraction or 0}")


def seconds_of(moment: datetime) -> float:
    """On the scale of `parse_time`."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


@functools.lru_cache(64)
def _midnight_s(date: str) -> float:
    for form in DATE_FORMS:
        try:
            return seconds_of(datetime.strptime(re.sub(r"[/., ]+", "-", date), form))
        except ValueError:
            continue
    return 0.0
