"""Text files as people have them: any usual encoding, any line end."""

import codecs
import re
import unicodedata
from pathlib import Path

from urelay_sim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# A recording has only a few words outside ASCII: too few for charset_normalizer, which takes "süd" for
# Chinese. But they are nearly always the trade's own words, so those settle most files.
_RUSSIAN = (
    r"напряж|\bток|\bк?[ав]\b(?=[,\])])|фаз|пуск|откл|защит|лини[яи]|сигнал|ввод|врем|струм|напруг|подстанц|фидер|"
    r"(?<![а-яё])(?:[вк]л|пс|кру|тэц|сш)(?=[-_ №]+\w)|(?<=\d) ?кв\b"
)
_TRADE_WORDS = {
    "gb18030": "电压|电流|母线|线路|保护|开关|跳闸|零序|时间|故障",
    "cp1251": _RUSSIAN,
    "cp866": _RUSSIAN,
    "koi8-r": _RUSSIAN,
    "cp932": "電圧|電流|母線|零相|時間|変電",
    "cp950": "電壓|電流|線路|保護|時間|變電",
    "cp949": "전압|전류|모선|선로|시간|변전",
    "cp1250": "prąd|napięci|napětí|napätie|čas|wyłącz|feszülts",
    "cp1252": "ção|ción|tensão|départ|spänning|spænding|strøm",
    "cp1253": "τάση|ρεύμα|φάση|χρόνος",
    "cp1254": "akım|arıza",
}
_SIGNS = "°µ²³±§\u00a0".encode("cp1252")  # The same in nearly every code page.
_ASCII = bytes(range(128))
_FOREIGN_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")


def _try_decoding(data: bytes, encoding: str) -> str:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)  # The sample may end mid-character.
    except UnicodeError:
        return ""


def _is_cyrillic_word(word: bytes) -> bool:
    """Other alphabets, read as Cyrillic, give signs and a jumble of capitals."""
    return bool(re.fullmatch("[A-Za-z]?(?:[А-ЯЁІЇЄ]+|[А-ЯЁІЇЄ]?[а-яёіїє]+)", _try_decoding(word, "cp1251")))


def _legacy_encoding(data: bytes) -> tuple[str, bool]:
    """The likeliest code page, and whether it is sure."""
    scores = {
        encoding: sum(len(word) for word in re.findall(words, _try_decoding(data, encoding).lower()))
        for encoding, words in _TRADE_WORDS.items()
    }
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= 2:
        return best, True
    words = [word for word in _FOREIGN_WORD.findall(data) if word.translate(None, _SIGNS).strip(_ASCII)]
    if not any(re.search(rb"[\x80-\xff]{3}|^[\x80-\xff]{2}$", word) for word in words):
        # Accents among ASCII letters. Central Europe's code page has many of them in the same places.
        alike = all(len(w) > 1 and _try_decoding(w, "cp1252") == _try_decoding(w, "cp1250") for w in words)
        return "cp1252", alike
    if all(map(_is_cyrillic_word, words)):
        return "cp1251", False
    from charset_normalizer import from_bytes

    match = from_bytes(b" ".join(dict.fromkeys(words)), cp_isolation=[*_TRADE_WORDS, "cp1252"]).best()
    return match.encoding if match else "cp1252", False


def detect_encoding(data: bytes, warnings: list[str] | None = None) -> str:
    """The encoding of a text, from its start: some tens of kilobytes are enough. A guess adds a warning."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    if not data or _try_decoding(data, "utf-8"):
        return "utf-8"
    encoding, sure = _legacy_encoding(data)
    if not sure and warnings is not None:
        example = max(_FOREIGN_WORD.findall(data), key=len)[:40].decode(encoding, errors="replace")
        warnings.append(
            f'the text is not UTF-8, and is guessed to be {encoding}, which gives "{printable(example)}". '
            "If that is wrong, save the file as UTF-8"
        )
    return encoding


def decode(data: bytes, warnings: list[str] | None = None) -> str:
    """The text, with every line end as \\n and without the padding that DOS tools leave at the end."""
    text = data.decode(detect_encoding(data, warnings), errors="replace")
    return re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\x00")


def read_text(path: Path, most_bytes: int, warnings: list[str] | None = None) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: larger than {most_bytes:,} bytes, the limit for this kind of file")
    return decode(data, warnings)


def printable(text: str) -> str:
    """Text from a file, safe to put on one line of a terminal or in a comment."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)


def columns(text: str) -> int:
    """How wide the text is on a terminal."""
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") - bool(unicodedata.combining(c)) for c in text)
