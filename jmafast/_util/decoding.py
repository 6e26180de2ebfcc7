"""From the octets of a user's file to text, in whichever encoding it was saved."""

import codecs
import re

from jmafast.errors import FormatError

_MARKS = (  # UTF-32 comes first, since its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = {
    b"PK\x03\x04": "an Excel workbook (.xlsx) or another zip file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls) or another Office file",
    b"\x1f\x8b": "a gzip file",
    b"%PDF-": "a PDF file",
}
_ADVICE = (
    "save it as UTF-8, or name its `encoding`: encoding='cp932' for Japanese, encoding='gbk' for "
    "Chinese, encoding='cp949' for Korean, encoding='cp1252' for Western text"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_KANA_OR_KANJI = re.compile(r"[ぁ-ヶ一-龠]")
# Western code pages often pass for CP932, but give lone characters inside words, or a lone
# half-width kana: Zürich reads as Z, a kanji, ich.
_JAPANESE = re.compile(r"[^\x00-\x7f]{2}|(?<![A-Za-z])[^\x00-\x7f｡-ﾟ](?![a-z])|[点局所市町村]")
# What CP932 gives for octets that it leaves unassigned.
_UNASSIGNED = re.compile(r"[\x80\uf8f0-\uf8f3]")
_HALF_WIDTH = re.compile(r"[｡-ﾟ]")
_WORDS = re.compile(r"[ぁ-んァ-ヶ]{2}|緯度|経度|北緯|東経|地点")
_PLACES = re.compile(r"[市町村県駅]|緯度|経度|地点")
# Half-width kana that spell nothing, and the private area: how CP932 reads GBK and CP949.
_MISSPELT = re.compile(
    r"[｡｢｣､ｦ\ue000-\uf8ff]|(?<![ｦ-ﾟ])[ｯｰﾝ]|(?<![ｳｶ-ﾄﾊ-ﾎ])ﾞ|(?<![ﾊ-ﾎ])ﾟ"
    r"|(?<![ｷｼﾁﾃﾆﾋﾌﾐﾘﾞﾟ])[ｬｭｮ]|(?<![ｳｸｼﾁﾂﾃﾄﾌﾞ])[ｧ-ｫ]"
)
# A few Chinese or Korean words are valid UTF-8, and then read as phonetic signs.
_PHONETIC = re.compile(
    r"(?<![A-Za-z\x80-\u07ff])(?=[\x80-\u07ff]?[ƀ-ʯ])[\x80-\u07ff]{2,}+(?![A-Za-z])"
)


def windows_superset(encoding: str) -> str:
    """Return "cp932" for every label of Shift_JIS: files so labelled hold Windows' 髙 and ① too."""
    label = re.sub(r"[\s_-]", "", encoding.lower())
    is_shift_jis = re.fullmatch(
        r"(x|cs)?s(hift)?jis|mskanji|windows31j|(ansi|cp|ms|windows)?932", label
    )
    return "cp932" if is_shift_jis else encoding


def decode(octets: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`, without a byte-order mark."""
    for magic, kind in _BINARY.items():
        if octets.startswith(magic):
            raise FormatError(f"{name}: this is {kind}, not text; save the table as CSV")
    marked = next((codec for mark, codec in _MARKS if octets.startswith(mark)), None)
    if encoding is None:
        encoding = marked
    if encoding is not None:
        text = _strictly(octets, name, encoding)
    elif b"\0" in octets:
        text = _utf16(octets)
    else:
        text = _unmarked(octets, name)
    # Joined files keep their marks, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise FormatError(
            f"{name}, line {line}: the control character {control[0]!r} marks a binary file, "
            "damage or an unknown encoding; remove it, save the table as CSV, or name its "
            "`encoding`, as with encoding='utf-16'"
        )
    return text


def _strictly(octets: bytes, name: str, encoding: str) -> str:
    try:
        return octets.decode(windows_superset(encoding))
    except UnicodeDecodeError as error:
        line = octets.count(b"\n", 0, error.start) + 1
        raise FormatError(f"{name}, line {line}: this is not valid {encoding}; {_ADVICE}") from None
    except (LookupError, ValueError):
        raise FormatError(
            f"{name}: cannot use the `encoding` {encoding!r}; try utf-8, cp932 or euc-jp"
        ) from None


def _attempt(octets: bytes, encoding: str) -> str:
    try:
        return octets.decode(encoding)
    except UnicodeDecodeError:
        return ""


def _utf16(octets: bytes) -> str:
    """The reading with more ASCII in it, or else one that keeps the NULs, to be refused."""
    texts = [_attempt(octets, codec) for codec in ("utf-16-le", "utf-16-be")]
    count, text = max((len(text.encode("ascii", "ignore")), text) for text in texts)
    return text if count > len(text) // 20 else octets.decode("utf-8", "replace")


def _may_be_foreign(octets: bytes, sjis: str) -> bool:
    """Whether text that passes for CP932 is as likely to be GBK or CP949."""
    if not (_attempt(octets, "gbk") or _attempt(octets, "cp949")):
        return False
    # Their everyday characters have both octets above 0xA0, and those of CP932 do not.
    pairs = re.findall(rb"[\x81-\xfe].", octets, re.DOTALL)
    return 3 * sum(min(pair) > 0xA0 for pair in pairs) > 2 * len(pairs) or bool(
        _MISSPELT.search(sjis)
    )


def _unmarked(octets: bytes, name: str) -> str:
    text = octets.decode("utf-8", "replace")
    damaged = text.count("\ufffd") - octets.count("\ufffd".encode())
    if not damaged and not text.isascii() and max(text) < "\u0800" and _PHONETIC.search(text):
        raise FormatError(f"{name}: the text could be utf-8, gbk or cp949; {_ADVICE}")
    if not damaged or _CONTROL.search(text.rstrip("\x1a")):
        return text
    sjis, euc = _attempt(octets, "cp932"), _attempt(octets, "euc-jp")
    if not euc and len(_KANA_OR_KANJI.findall(text)) > 2 * damaged:
        return _strictly(octets, name, "utf-8")  # damaged UTF-8 can pass for CP932
    if _UNASSIGNED.search(sjis) or not _JAPANESE.search(sjis):
        sjis = ""
    # Chinese and Korean pass for EUC-JP, so kanji alone do not prove it.
    # GBK even has its kana in the same places.
    if _WORDS.search(euc):
        if _PLACES.search(_attempt(octets, "gbk")) and not _PLACES.search(euc):
            raise FormatError(f"{name}: the text could be either gbk or euc-jp; {_ADVICE}")
        return euc
    if sjis and euc:
        # Read in the other's place, either encoding turns into half-width kana.
        if _HALF_WIDTH.search(euc) and not _HALF_WIDTH.search(sjis):
            return sjis
        raise FormatError(f"{name}: the text could be either cp932 or euc-jp; {_ADVICE}")
    if sjis and not _WORDS.search(sjis) and _may_be_foreign(octets, sjis):
        raise FormatError(f"{name}: the text could be cp932, gbk or cp949; {_ADVICE}")
    if sjis:
        return sjis
    raise FormatError(f"{name}: the text is not UTF-8, UTF-16, CP932 or clearly EUC-JP; {_ADVICE}")
