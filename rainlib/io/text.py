"""The text of a file, in whichever encoding an editor or a spreadsheet saved it, and text that is safe to show."""

import codecs
import logging
import re

from rainlib.errors import STRAY_BYTES, InputError, as_text

log = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gbk")  # the first of equals wins
SAMPLE_BYTES = 1 << 16

# Ours: what text seldom holds unless it was read in the wrong code page.
UNLIKELY = re.compile(
    r"[\x80-\x9f\u0192\u02c6-\u02dd\u2020\u2021\u2030\u2500-\u25ff\uff61-\uff9f\xa4\xa6\xa8\xac\xaf\xb8\ufffd\u0178]"
    r"|[\u2200-\u22ff]|(?<=[\u0430-\u045f])[\u0400-\u042f]|[\x80-\xbf]{2}"
    r"|(?<=(?i:[bcf-hj-np-tv-z]))\u017a"  # Polish has this letter after a vowel or d
    r"|(?<=[a-z])[\xc0-\xde\u0152\u0160\u0178\u017d]"  # a capital inside a word
    r"|(?<=[A-Za-z])[\xa1-\xb6\xb9-\xbf\u201a\u201e\u2026\u2039\u203a\u2122](?=[A-Za-z])"  # a symbol inside one
    r"|(?<=[\xc0-\u017f]{2})[\xc0-\u017f]"  # a run of accents
    r"|(?<=[A-Za-z])[\u0400-\u04ff\u3000-\u9fff]|[\u0400-\u04ff\u3000-\u9fff](?=[A-Za-z])"  # two scripts in a word
)
UTF8_BY_CHANCE = re.compile(r"[\u0180-\u02ff\u0500-\u07ff]")  # what two-byte code pages look like as UTF-8


def printable(text: str) -> str:
    """Text that a terminal shows and does not obey: a file's name may hold control characters or stray bytes."""
    text = re.sub("[\U0010fe80-\U0010feff]", lambda found: f"\\x{ord(found[0]) - STRAY_BYTES:x}", as_text(text))
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def decode_text(content: bytes, name: str, encoding: str | None = None) -> str:
    """``encoding`` serves a file that is not Unicode. Without it the code page is guessed, with a warning."""
    marked = next((codec for marks, codec in MARKS if content.startswith(marks)), None) or _unmarked_utf16(content)
    if not marked and b"\0" in content:
        raise InputError(name, "the file is not text; save it as UTF-8 text, such as CSV")
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(name, f"it is {marked.upper()} text that is damaged at byte {error.start}") from None
        text = _legacy(content, name, encoding, error.start)
    if "\0" in text:
        raise InputError(name, "the file is not text; save it as UTF-8 text, such as CSV")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:SAMPLE_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) // 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_mostly_utf8(lenient: str) -> bool:
    beyond_ascii = len(lenient) - len(lenient.encode("ascii", "ignore"))
    return beyond_ascii > 2 * lenient.count("\ufffd") and not UTF8_BY_CHANCE.search(lenient)


def _legacy(content: bytes, name: str, encoding: str | None, first: int) -> str:
    line, start = content.count(b"\n", 0, first) + 1, max(content.rfind(b"\n", 0, first) + 1, first - 20)
    sample = content[start : start + SAMPLE_BYTES]
    lenient = content.decode("utf-8", "replace")
    if not encoding and _is_mostly_utf8(lenient):
        log.warning("%s: from line %d, bytes that are not UTF-8 like the rest are read as \ufffd.", name, line)
        return lenient
    likeliest = sorted(CODE_PAGES, key=lambda page: len(UNLIKELY.findall(sample.decode(page, "replace"))))
    for page in [encoding] if encoding else likeliest:
        try:
            text = content.decode(page)
        except UnicodeDecodeError:
            continue
        if not encoding:
            shown = sample[:40].decode(page, "ignore").splitlines()[0]
            advice = "If that is wrong, save it as UTF-8 or, for a table, give --encoding"
            log.warning("%s: line %d is not UTF-8, and is read as %s: %r. %s.", name, line, page, shown, advice)
        return text
    raise InputError(name, f"from line {line} it is neither UTF-8 nor {encoding}; give another --encoding")
