"""Reads times and zones as people type them.

`datetime.fromisoformat` is not used for these, because it takes any character for the "T". It
reads 2025050509 as a date, and 2025-05-05+09:00 as nine o'clock.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

JST = timezone(timedelta(hours=9), "JST")

_ZONES = {
    **dict.fromkeys(("utc", "gmt", "z", "協定世界時", "世界時"), UTC),
    **dict.fromkeys(("jst", "日本時間", "日本標準時"), JST),
}
#: Maps each Japanese era to the year before its first year.
_ERAS = {"令和": 2018, "r": 2018, "平成": 1988, "h": 1988, "昭和": 1925, "s": 1925}
_EXAMPLES = "write it in ISO 8601, or as 2025/5/5 9:00 JST, 202505050900 or 2025年5月5日9時"

# The patterns are compiled on first use, so that they do not slow the import.
_OFFSET = r"([+-]) ?(\d\d?)(?::?([0-5]\d)(?::?([0-5]\d(?:\.\d+)?))?)?"
_YEAR = rf"(?:(\d{{4}})|({'|'.join(_ERAS)}) ?(\d\d?|元))"
_DATE = (
    rf"{_YEAR} ?(?:年 ?(\d\d?) ?月 ?(\d\d?) ?日|[-/.] ?(\d\d?)[-/.] ?(\d\d?)(?!\d))"
    r"(?: ?\([月火水木金土日]\))?"
)
_RELATIVE = r"(?:now ?)?(?:([+-]) ?(\d+(?:\.\d+)?) ?(s|min|h|d))?"
_UNIT_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_FRACTION = r"(?:[.,](\d+))?"
_CLOCKS = (
    r"(\d\d?) ?時(?: ?(\d\d?(?= ?分)|半) ?分?(?: ?(\d\d?) ?秒)?)?()",
    rf"(\d\d?):(\d\d)(?::(\d\d){_FRACTION})?",
    rf"(\d\d)(\d\d)(?:(\d\d){_FRACTION})?",
    r"(\d\d?)()()()",
)


class BareDate(datetime):
    """A date that was given without a time. Its value is the midnight that begins the day."""


class RelativeTime(datetime):
    """A time that was given as "now", or as a distance from now."""


def _normalised(text: str) -> str:
    """Return the text in half-width and lower case, with single spaces and one kind of dash."""
    text = unicodedata.normalize("NFKC", text).lower()
    return " ".join(re.sub("[\u2010-\u2015\u2212]", "-", text).split())


def read_zone(text: str) -> tzinfo:
    """Parse a zone's name or offset. "UTC+9" is east of Greenwich, unlike in POSIX's TZ."""
    plain = _normalised(text)
    if plain in _ZONES:
        return _ZONES[plain]
    if (match := re.fullmatch(rf"(?:utc|gmt)? ?{_OFFSET}", plain)) and int(match[2]) < 24:
        hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        offset = timedelta(hours=hours, minutes=minutes, seconds=seconds)
        return timezone(-offset if match[1] == "-" else offset)
    import zoneinfo

    with suppress(KeyError, ValueError, OSError):
        return zoneinfo.ZoneInfo(text)
    for key in (known := zoneinfo.available_timezones()):
        if key.lower() == plain:
            return zoneinfo.ZoneInfo(key)
    if plain == "asia/tokyo":  # on a system without the zone database
        return JST
    if not known:
        raise ValueError(
            f"unknown time zone {text!r}, as this system has no zone database; "
            "pip install tzdata, or try 'UTC', 'JST' or '+09:00'"
        )
    raise ValueError(f"unknown time zone {text!r}; try 'UTC', 'JST', 'Asia/Tokyo' or '+09:00'")


def read_time(text: str) -> datetime:
    """Parse a time, which is naive unless the text has a zone. A date gives a `BareDate`."""
    try:
        if (plain := _normalised(text)).startswith(("now", "+", "-")):
            return _relative_time(plain)
        day, rest = _split_date(plain)
        moment, rest = _split_clock(day, rest)
        return _in_zone(moment, rest) if rest else moment
    except (ValueError, OverflowError) as error:
        raise ValueError(f"cannot read the time {text!r}: {error}") from None


def _relative_time(text: str) -> RelativeTime:
    """Parse "now", "-6h" or "now+30min". The result is in UTC, in whole seconds."""
    if not (match := re.fullmatch(_RELATIVE, text)):
        raise ValueError("write a relative time as now, -6h or now+30min, with s, min, h or d")
    seconds = round(float(match[1] + match[2]) * _UNIT_SECONDS[match[3]]) if match[1] else 0
    return RelativeTime.now(UTC).replace(microsecond=0) + timedelta(seconds=seconds)


def _split_date(text: str) -> tuple[date, str]:
    """Return the date that the text begins with, and the rest of the text."""
    if match := re.match(_DATE, text):
        year, era, of_era, *others = match.groups()
        if era:
            if not (count := int(of_era.replace("元", "1"))):
                raise ValueError("an era has no year 0")
            year = _ERAS[era] + count
        month, day = (int(part) for part in others if part)
        return date(int(year), month, day), text[match.end() :]
    if match := re.match(r"(\d{4})(\d\d)(\d\d)((?:\d\d){0,3})(?!\d)", text):
        # Ten or twelve digits could also begin with a two-digit year, or be seconds since 1970.
        if len(match[4]) in (2, 4) and not 1900 <= int(match[1]) < 2100:
            raise ValueError(f"it does not seem to begin with a four-digit year; {_EXAMPLES}")
        return date(*map(int, match.groups()[:3])), text[8:]
    if match := re.match(r"\d{4}(-w\d\d(-\d(?!\d))?|w\d{2,3})", text):  # ISO 8601's weeks
        return date.fromisoformat(match[0].upper()), text[match.end() :]
    if re.match(r"\d\d?([-/.]\d\d?[-/.]\d|年)", text):
        raise ValueError(
            "it is ambiguous without a four-digit year first, since countries differ in the order "
            f"of day, month and year; {_EXAMPLES}"
        )
    raise ValueError(f"it does not begin with a year, a month and a day; {_EXAMPLES}")


def _split_clock(day: date, text: str) -> tuple[datetime, str]:
    """Return `day` at the time of day that the text begins with, and the rest of the text."""
    # Any one character may stand for the "T", except a plus sign, which begins an offset.
    before = r"(?:[^\d+午]|, | [t-] )? ?(午前|午後)? ?"
    for clock in _CLOCKS:
        if match := re.match(rf"{before}{clock}(?![\d:.])(?: ?([ap]m)\b)?", text):
            break
    else:
        return BareDate(day.year, day.month, day.day), text
    half, hours, minutes, seconds, fraction, english = match.groups("")
    hour, minute, second = int(hours), int(minutes.replace("半", "30") or 0), int(seconds or 0)
    if half or english:
        # 午前12時 is noon in law and midnight on many clocks.
        if hour > (11 if half else 12) or (half and english):
            raise ValueError("its hour is ambiguous; use the 24-hour clock")
        hour = hour % 12 + 12 * (half == "午後" or english == "pm")
    micro = int(fraction[:6].ljust(6, "0"))
    if (hour, minute, second, micro) == (24, 0, 0, 0):
        moment = datetime(day.year, day.month, day.day) + timedelta(days=1)
    elif hour >= 24:
        raise ValueError("a day ends at 24:00")
    else:
        moment = datetime(day.year, day.month, day.day, hour, minute, second, micro)
    return moment, text[match.end() :]


def _in_zone(moment: datetime, text: str) -> datetime:
    """Give `moment` the zone in the text. Two that agree, as in "+09:00 (JST)", are allowed."""
    zone = rf"(?:(?:utc|gmt) ?)?{_OFFSET}|[a-z]+/[a-z_/-]+|{'|'.join(_ZONES)}"
    if re.sub(zone, "", text).strip(" ()[]") or not re.search(zone, text):
        raise ValueError(f"{text.strip()!r} is not a time of day or a known zone; {_EXAMPLES}")
    moments = [moment.replace(tzinfo=read_zone(each[0])) for each in re.finditer(zone, text)]
    if len({each.utcoffset() for each in moments}) > 1:
        raise ValueError("it has two zones that disagree; give one")
    return moments[0]
