"""Recognises the headings of a points file."""

import re
import unicodedata

# If several columns could name a point, the one whose word comes first here is used.
_HEADINGS = {
    "name": "name stationname sitename pointname placename locationname 地点名 観測所名 観測地点名 "
    "地点名称 名称 名前 地名 buildingname facilityname projectname plantname 建物名 建物名称 "
    "建築物名 ビル名 施設名 施設名称 物件名 物件名称 現場名 拠点名 店舗名 事業所名 発電所名 "
    "学校名 駅名 圃場名 サイト名 station site point place location building facility 建物 施設 "
    "物件 city label 地点 観測所 観測地点 場所 都市 都市名 id stationid siteid pointid 地点番号 "
    "観測所番号 地点id 地点コード 番号 no buildingid 建物id 建物番号",
    "latitude": "lat latitude 緯度 北緯",
    "longitude": "lon lng long longitude 経度 東経",
    "elevation": "elevation elev altitude alt 標高 海面上の高さ 海抜",
    "mesh": "mesh meshcode meshid メッシュ メッシュコード メッシュ番号 地域メッシュコード "
    "3次メッシュ 3次メッシュコード 三次メッシュコード 基準地域メッシュコード",
}
#: These words also mean the elevation, but the words above take precedence. Among these, the
#: earlier word wins.
WEAK_ELEVATION_WORDS = (  # noqa: SIM905
    "地盤高 地盤高さ 地盤標高 地盤面標高 敷地標高 地点標高 標高値 海抜高度 海抜高 groundelevation "
    "siteelevation stationelevation groundlevel groundheight heightabovesealevel ele height"
).split()
ROLES = {word: role for role, words in _HEADINGS.items() for word in words.split()}
ROLES |= dict.fromkeys(WEAK_ELEVATION_WORDS, "elevation")
RANKS = {word: rank for rank, word in enumerate(ROLES)}
_HEADING = re.compile(
    f"({'|'.join(sorted(ROLES, key=len, reverse=True))})"
    r"(deg|degrees?|dd|min|minutes?|sec|seconds?|度|分|秒|°?[ne]?|m|ft)"
)
_METRES = re.compile(r"(tp)?\+?(m|met(er|re)s?|メートル)?,?(a?m?sl|tp)?")
_VERTICAL = re.compile(
    r"elev|altitude|height|sealevel|標高|海抜|地盤[高面]|高さ|高度|^(z|h|gl|m?asl)m?$"
)
_ABOVE_GROUND = re.compile(
    r"building|bldg|roof|eave|floor|ceiling|tower|hub|mast|tree|sensor|anemo|aboveground|agl"
    r"|建物|建築|軒|階|天井|最高|地上|樹|計の?高"
)


def _parts(cell: str) -> list[str]:
    plain = re.sub(r"[\s_.#:*-]", "", unicodedata.normalize("NFKC", cell[:200]).casefold())
    return re.split(r"[][(){}【】〔〕<>/]", plain)


def heading(cell: str) -> tuple[str, str]:
    """Return the recognised word in a header cell and its unit or note, or two empty strings."""
    if len(cell) > 100:
        return "", ""
    word, *notes = _parts(cell)
    match = _HEADING.fullmatch(word)
    if not match or (match[2] and ROLES[match[1]] in ("name", "mesh")):
        return "", ""
    # "height (ft)" and "height (above ground)" are not the elevation in metres.
    if match[1] in WEAK_ELEVATION_WORDS and not all(map(_METRES.fullmatch, [match[2], *notes])):
        return "", ""
    return match[1], match[2] or "".join(notes[:1])


def may_be_elevation(cell: str) -> bool:
    """Tell whether a heading names a height, other than an object's height above the ground."""
    parts = _parts(cell)
    if re.search("elev|altitude|sealevel|標高|海抜|地盤[高面]", "".join(parts)):
        return "elevator" not in parts[0]
    return bool(_VERTICAL.search(parts[0])) and not _ABOVE_GROUND.search("".join(parts))
