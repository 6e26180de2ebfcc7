"""Times, zones, durations, limits, angles and names as people type them.

These are arguments, so a ValueError that quotes them is the way to refuse.
"""

import math
import zoneinfo
from datetime import datetime
from functools import cache

from builders import example, message

import jmafast
from jmafast._index.selection import read_selection
from jmafast._model.attributes import ATTRIBUTES
from jmafast._places.angles import parse_angle
from jmafast._util.limits import read_limit
from jmafast._util.time_text import read_zone
from jmafast._util.times import as_seconds, as_time, length_text, to_seconds
from jmafast.grib.catalogue.names import resolve_name, suggestion

from .checks import changed

ZONES = cache(zoneinfo.available_timezones)  # it opens every file of the database
GRIB = jmafast.open(message(example()[0]))
# Octets from 0x80 on stand for these, which a mutation of UTF-8 would seldom reach.
_WORDS = (
    "年 月 日 時 分 秒 半 午前 午後 令和 平成 昭和 元 (月) 時間 日本時間 jst utc gmt am pm "
    "Asia/Tokyo america/new_york ０ ９ ： ／ ＋ − ． ٣ ² ½ İ ß \u3000 \ud800 24:00 9999 0001 e99 "
    "min day inf nan none running 度 北緯 東経 の確率 日照時間 気温 temperature _template_ "
    "_ensemble_mean parameter_"
)
WORDS = _WORDS.split(" ")
# An error that escapes from int(), float() or datetime offers no way out.
PYTHONS_OWN = "invalid literal", "could not convert", "cannot convert", "Exceeds", "year "


def time(text):
    moment = as_time(text)
    assert as_time(moment.isoformat()).isoformat() == moment.isoformat()
    to_seconds(moment)
    for keyword in ("time", "start", "end"):
        read_selection({keyword: text})
    GRIB.select(time=text)


def zone(text):
    assert abs(datetime(2024, 1, 1, tzinfo=read_zone(text)).utcoffset().total_seconds()) < 86400


def duration(text):
    seconds = as_seconds(text)
    assert as_seconds(length_text(seconds)) == seconds
    GRIB.select(step=text, duration=text)


def limit(text):
    number = read_limit("points", text)
    assert 0 <= number <= 2**62


def angle(text):
    found = parse_angle(text)
    assert found is None or not math.isnan(found[0])


def name(text):
    suggestion(resolve_name(text), GRIB.names)
    GRIB.select(text)


def label(text):
    GRIB.select(**{list(ATTRIBUTES)[len(text) % len(ATTRIBUTES)]: text.strip()})


def mesh(text):
    jmafast.mesh.centre(text)


READERS = {
    time: [
        "2025-05-05T09:00:00.5+09:00 (JST)",
        "令和元年5月5日(月) 午後3時半",
        "2025/5/5 9:00 pm Asia/Tokyo",
        "202505050900Z",
        "2025-W19-1 24:00",
    ],
    zone: ["UTC+9", "-03:30", "america/new_york", "日本時間"],
    duration: ["1.5e1 min", "９時間", "-12"],
    limit: ["5e8", "1.5 GiB"],
    angle: ["北緯35度41分22.5秒", "139°45'E"],
    name: ["気温の確率", "temperature_template_5", "parameter_0_13_192"],
    label: ["(1.5, none)", "850", "forecast"],
    mesh: ["5339-46-11"],
}


def typed(data):
    """The input is the reader (1 octet), and the text."""
    reader = list(READERS)[sum(data[:1]) % len(READERS)]
    text = "".join(chr(c) if c < 0x80 else WORDS[(c - 0x80) % len(WORDS)] for c in data[1:])
    try:
        with changed(zoneinfo, "available_timezones", ZONES):
            reader(text)
    except ValueError as error:
        if str(error).startswith(PYTHONS_OWN):
            raise


def seeds():
    for number, texts in enumerate(READERS.values()):
        for text in texts:
            for code, word in sorted(enumerate(WORDS, 0x80), key=lambda item: -len(item[1])):
                text = text if word.isascii() else text.replace(word, chr(code))
            yield bytes([number]) + text.encode("latin-1")


TARGETS = {"typed": (typed, seeds)}
