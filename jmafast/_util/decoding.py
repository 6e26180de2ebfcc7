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
_ADVICE = "save it as UTF-8, or name its encoding with the `encoding` option"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_KANA_OR_KANJI = re.compile(r"[ぁ-ヶ一-龠]")
# Western code pages often pass for CP932, but give lone characters inside words, or a lone
# half-width kana: Zürich reads as Z, a kanji, ich.
_JAPANESE = re.compile(r"[^\x00-\x7f]{2}|(?<![A-Za-z])[^\x00-\x7f｡-ﾟ](?![a-z])|[点局所市町村]")
# What CP932 gives for octets that it leaves unassigned.
_UNASSIGNED = re.compile(r"[\x80\uf8f0-\uf8f3]")
_HALF_WIDTH = re.compile(r"[｡-ﾟ]")
_WORDS = re.compile(r"[ぁ-んァ-ヶ]{2}|緯度|経度|北緯|東経|地点")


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
    if _CONTROL.search(text):
        raise FormatError(
            f"{name}: this is a binary file, or text in an unknown encoding; "
            "save the table as CSV, or name its encoding with the `encoding` option"
        )
    return text


def _strictly(octets: bytes, name: str, encoding: str) -> str:
    try:
        return octets.decode(encoding)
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
    """The reading with more ASCII in it, or a NUL to stand for a binary file."""
    texts = [_attempt(octets, codec) for codec in ("utf-16-le", "utf-16-be")]
    count, text = max((len(text.encode("ascii", "ignore")), text) for text in texts)
    return text if count > len(text) // 20 else "\0"


def _unmarked(octets: bytes, name: str) -> str:
    text = octets.decode("utf-8", "replace")
    damaged = text.count("\ufffd") - octets.count("\ufffd".encode())
    if not damaged or _CONTROL.search(text.rstrip("\x1a")):
        return text
    sjis, euc = _attempt(octets, "cp932"), _attempt(octets, "euc-jp")
    if not euc and len(_KANA_OR_KANJI.findall(text)) > 2 * damaged:
        return _strictly(octets, name, "utf-8")  # damaged UTF-8 can pass for CP932
    if _UNASSIGNED.search(sjis) or not _JAPANESE.search(sjis):
        sjis = ""
    # Chinese and Korean pass for EUC-JP, so kanji alone do not prove it.
    if _WORDS.search(euc):
        return euc
    if sjis and euc:
        # Read in the other's place, either encoding turns into half-width kana.
        if _HALF_WIDTH.search(euc) and not _HALF_WIDTH.search(sjis):
            return sjis
        raise FormatError(f"{name}: the text could be either cp932 or euc-jp; {_ADVICE}")
    if sjis:
        return sjis
    raise FormatError(f"{name}: the text is not UTF-8, UTF-16, CP932 or clearly EUC-JP; {_ADVICE}")
