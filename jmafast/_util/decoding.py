"""Decodes a user's text file, in whichever encoding it was saved."""

import codecs
import re

from jmafast.errors import FormatError

_BYTE_ORDER_MARKS = (  # UTF-32 comes first, since its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_SIGNATURES = {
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
# Text in a Western code page is often valid CP932 too. It then has single non-ASCII characters
# inside words, or a single half-width kana: Zürich reads as Z, a kanji, and ich.
_JAPANESE = re.compile(r"[^\x00-\x7f]{2}|(?<![A-Za-z])[^\x00-\x7f｡-ﾟ](?![a-z])|[点局所市町村]")
# Python's CP932 codec gives these characters for octets that the encoding does not assign.
_UNASSIGNED = re.compile(r"[\x80\uf8f0-\uf8f3]")
_HALF_WIDTH = re.compile(r"[｡-ﾟ]")
_JAPANESE_WORDS = re.compile(r"[ぁ-んァ-ヶ]{2}|緯度|経度|北緯|東経|地点")
_PLACE_WORDS = re.compile(r"[市町村県駅]|緯度|経度|地点")
# GBK and CP949, when read as CP932, give impossible sequences of half-width kana and characters of
# the private use area.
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
    """Return the text of the file `name`, without byte-order marks."""
    for magic, kind in _BINARY_SIGNATURES.items():
        if octets.startswith(magic):
            raise FormatError(f"{name}: this is {kind}, not text; save the table as CSV")
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if octets.startswith(mark)), None)
    if encoding is None:
        encoding = marked
    if encoding is not None:
        text = _decode_strictly(octets, name, encoding)
    elif b"\0" in octets:
        text = _decode_utf16(octets)
    else:
        text = _decode_by_guessing(octets, name)
    # Concatenated files keep their byte-order marks, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise FormatError(
            f"{name}, line {line}: the control character {control[0]!r} marks a binary file, "
            "damage or an unknown encoding; remove it, save the table as CSV, or name its "
            "`encoding`, as with encoding='utf-16'"
        )
    return text


def _decode_strictly(octets: bytes, name: str, encoding: str) -> str:
    try:
        return octets.decode(windows_superset(encoding))
    except UnicodeDecodeError as error:
        line = octets.count(b"\n", 0, error.start) + 1
        raise FormatError(f"{name}, line {line}: this is not valid {encoding}; {_ADVICE}") from None
    except (LookupError, ValueError):
        raise FormatError(
            f"{name}: cannot use the `encoding` {encoding!r}; try utf-8, cp932 or euc-jp"
        ) from None


def _decode_or_empty(octets: bytes, encoding: str) -> str:
    try:
        return octets.decode(encoding)
    except UnicodeDecodeError:
        return ""


def _decode_utf16(octets: bytes) -> str:
    """Decode UTF-16 in the byte order that gives more ASCII.

    If neither order gives much, return a text that keeps the NULs, which `decode` then refuses.
    """
    texts = [_decode_or_empty(octets, codec) for codec in ("utf-16-le", "utf-16-be")]
    count, text = max((len(text.encode("ascii", "ignore")), text) for text in texts)
    return text if count > len(text) // 20 else octets.decode("utf-8", "replace")


def _may_be_chinese_or_korean(octets: bytes, sjis: str) -> bool:
    """Tell whether text that is valid CP932 is just as likely to be GBK or CP949."""
    if not (_decode_or_empty(octets, "gbk") or _decode_or_empty(octets, "cp949")):
        return False
    # The common characters of GBK and CP949 have both octets above 0xA0, unlike those of CP932.
    pairs = re.findall(rb"[\x81-\xfe].", octets, re.DOTALL)
    return 3 * sum(min(pair) > 0xA0 for pair in pairs) > 2 * len(pairs) or bool(
        _MISSPELT.search(sjis)
    )


def _decode_by_guessing(octets: bytes, name: str) -> str:
    """Guess the encoding of text that has no byte-order mark. Raise if it is ambiguous."""
    text = octets.decode("utf-8", "replace")
    damaged = text.count("\ufffd") - octets.count("\ufffd".encode())
    if not damaged and not text.isascii() and max(text) < "\u0800" and _PHONETIC.search(text):
        raise FormatError(f"{name}: the text could be utf-8, gbk or cp949; {_ADVICE}")
    if not damaged or _CONTROL.search(text.rstrip("\x1a")):
        return text
    sjis, euc = _decode_or_empty(octets, "cp932"), _decode_or_empty(octets, "euc-jp")
    if not euc and len(_KANA_OR_KANJI.findall(text)) > 2 * damaged:
        return _decode_strictly(octets, name, "utf-8")  # damaged UTF-8 can pass for CP932
    if _UNASSIGNED.search(sjis) or not _JAPANESE.search(sjis):
        sjis = ""
    # Chinese and Korean text is valid EUC-JP too, so kanji alone do not prove EUC-JP. GBK even has
    # the same codes for kana.
    if _JAPANESE_WORDS.search(euc):
        if _PLACE_WORDS.search(_decode_or_empty(octets, "gbk")) and not _PLACE_WORDS.search(euc):
            raise FormatError(f"{name}: the text could be either gbk or euc-jp; {_ADVICE}")
        return euc
    if sjis and euc:
        # Either encoding turns into half-width kana when it is decoded as the other.
        if _HALF_WIDTH.search(euc) and not _HALF_WIDTH.search(sjis):
            return sjis
        raise FormatError(f"{name}: the text could be either cp932 or euc-jp; {_ADVICE}")
    if sjis and not _JAPANESE_WORDS.search(sjis) and _may_be_chinese_or_korean(octets, sjis):
        raise FormatError(f"{name}: the text could be cp932, gbk or cp949; {_ADVICE}")
    if sjis:
        return sjis
    raise FormatError(f"{name}: the text is not UTF-8, UTF-16, CP932 or clearly EUC-JP; {_ADVICE}")
