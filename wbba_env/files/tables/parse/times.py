"""Times, as numbers, clock readings or dates, in whole microseconds."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from wbba_env.files.tables.detect.headings import words
from wbba_env.model.trace import US_PER_S

US_PER_DAY = 86_400 * US_PER_S
TIME_UNITS = {"ns": 1e-3, "us": 1.0, "ms": 1e3, "s": 1e6, "min": 6e7, "h": 3.6e9, "d": 8.64e10}
_SPELLINGS = {"sec": "s", "millis": "ms", "milliseconds": "ms", "hours": "h", "days": "d", "\u03bcs": "us"}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LOCAL_EPOCH = datetime(1970, 1, 1)
_CLOCK = r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*(AM|PM)?\s*(Z|UTC|GMT|[-+]\d\d:?\d\d|[-+]\d\d)?"
_DATED = re.compile(rf"(\d{{1,4}})([-./])(\d\d?)[-./](\d{{1,4}})(?:[T_ ,]+{_CLOCK})?", re.IGNORECASE)
# SUMO's readable times, pandas' durations and a spreadsheet's day number beside a time put the days first.
_UNDATED = re.compile(rf"(?:(\d+)(?::(?=\d+:\d+:)| days?,? |(?<=^\d{{5}}) ))?{_CLOCK}", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# MATLAB writes 25-Mar-2026.
_NAMED_MONTH = re.compile(rf"(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d{{4}})(.*)", re.IGNORECASE)
# As a Unix time in ms, 20260301120000 would lie six centuries ahead.
_PACKED_DATE = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[_ -]?([0-2]\d[0-5]\d[0-5]\d(?:\.\d+)?)")
# ns-3 writes +1.5e+09ns.
_WITH_UNIT = re.compile(rf"(.*?)\s*({'|'.join(TIME_UNITS)})?", re.DOTALL)
# A spreadsheet gives a time of day its first date, and a date the time of midnight. Side by side, neither counts.
NO_DATE = "(?:1899-12-3[01]|19(?:00|04|70)-01-01)[T ]"
_FILLERS = re.compile(rf"(?:[T ](?:0?0:00(?::00[.0]*)?Z?|12:00(?::00)? AM))? (?:{NO_DATE})?(?=\d\d?:)")
# A log has far fewer minutes than samples, so each minute is parsed once and the seconds are added.
_SECONDS = re.compile(r"[T_ ]\d\d?[:.]\d\d[:.]([0-5]\d(?:[.,]\d+)?)(?!\d)")
_CACHED_MINUTES = 2**16
# As microseconds, later times would not fit 64 bits.
_LATEST_US = 2**62


def _split_unit(text: str) -> tuple[float, str | None]:
    found = _WITH_UNIT.fullmatch(text) if text[-1:].isalpha() else None
    number, unit = found.groups() if found else (text, None)
    return float(number.replace(",", ".")), unit


def _number(text: str) -> float | None:
    try:
        return None if _PACKED_DATE.fullmatch(text) else _split_unit(text)[0]
    except ValueError:
        return None


def _time_of_day(hours: str, minutes: str, seconds: str | None, half: str | None, zone: str | None) -> int:
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    total = 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
    if zone and zone[0] in "+-":
        total -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))
    return round(total * US_PER_S)


@lru_cache(maxsize=_CACHED_MINUTES)
def _moment(text: str, day_first: bool) -> int:
    if packed := _PACKED_DATE.fullmatch(text):
        text = "T".join(packed.groups())
    elif named := _NAMED_MONTH.fullmatch(text):
        text = f"{named[3]}-{_MONTHS.index(named[2].lower()) + 1}-{named[1]}{named[4]}"
    try:
        moment = datetime.fromisoformat(text)
        return (moment - (_EPOCH if moment.tzinfo else _LOCAL_EPOCH)) // timedelta.resolution
    except ValueError:
        if not (found := _DATED.fullmatch(text)):
            raise
    first, _, second, third, *rest = found.groups()
    if len(first) == 4:
        year, month, day = first, second, third
    else:
        year = third if len(third) == 4 else f"20{third}"
        day, month = (first, second) if day_first else (second, first)
    midnight = datetime(int(year), int(month), int(day), tzinfo=UTC) - _EPOCH
    return midnight.days * US_PER_DAY + (_time_of_day(*rest) if rest[0] else 0)


@dataclass(frozen=True)
class Clock:
    """How one column writes its times.

    Attributes:
        form: ``number``, ``clock`` for a time of day, or ``date``.
        unit: that of numbers.
        day_first: the order of dates that end in the year.
    """

    form: str
    unit: str = "s"
    day_first: bool = True

    def parse(self, text: str) -> int | None:
        """None if ``text`` is no time of this form."""
        try:
            value = getattr(self, f"_{self.form}")(text)
        except (ValueError, OverflowError):
            return None
        return value if abs(value) < _LATEST_US else None

    def _number(self, text: str) -> int:
        number, unit = _split_unit(text)
        return round(number * TIME_UNITS[unit or self.unit])

    def _clock(self, text: str) -> int:
        if not (found := _UNDATED.fullmatch(text)):
            raise ValueError(text)
        days, *rest = found.groups()
        return int(days or 0) * US_PER_DAY + _time_of_day(*rest)

    def _date(self, text: str) -> int:
        text = _FILLERS.sub(" ", text)
        if found := _SECONDS.search(text):
            minute = f"{text[: found.start(1)]}00{text[found.end(1) :]}"
            return _moment(minute, self.day_first) + round(float(found[1].replace(",", ".")) * US_PER_S)
        return _moment(text, self.day_first)

    def show(self, time_us: int) -> str:
        """A time as ``--time`` takes it."""
        if self.form == "number":
            return f"{time_us / TIME_UNITS[self.unit]:.6f}".rstrip("0").rstrip(".")
        moment = _EPOCH + timedelta(microseconds=time_us)
        if self.form == "date":
            return moment.replace(tzinfo=None).isoformat()
        return (f"{time_us // US_PER_DAY}:" if time_us >= US_PER_DAY else "") + moment.time().isoformat()


def _unit_of_numbers(caption: str, typical: float) -> str:
    """A stated unit, else seconds; but a Unix time of this century shows its unit by its size."""
    if stated := [unit for word in words(caption) if (unit := _SPELLINGS.get(word, word)) in TIME_UNITS]:
        return stated[0]
    return "ns" if typical > 1e17 else "us" if typical > 1e14 else "ms" if typical > 1e11 else "s"


def _is_day_first(texts: Collection[str]) -> bool:
    starts = {text[: len("31/12/2026")] for text in texts}
    dates = {found.group(1, 2, 3) for text in starts if not text[:4].isdecimal() and (found := _DATED.match(text))}
    if any(int(second) > 12 for _, _, second in dates):
        return False
    if len(dates) > 1 and all(mark == "/" and int(first) <= 12 for first, mark, _ in dates):
        raise ValueError("its dates could have the day or the month first. Write them as 2026-12-31.")
    return True


def clock_of(texts: Collection[str], caption: str, unit: str | None) -> Clock | None:
    """The way in which the first readable one of ``texts`` is written. ``unit`` is the user's."""
    for text in texts:
        if (number := _number(text)) is not None:
            if abs(number) < float("inf"):
                return Clock("number", _split_unit(text)[1] or unit or _unit_of_numbers(caption, abs(number)))
        elif ":" in text and Clock("clock").parse(text) is not None:
            return Clock("clock")
        elif any(Clock("date", day_first=order).parse(text) is not None for order in (True, False)):
            return Clock("date", day_first=_is_day_first(texts))
    return None
