"""Angles and lengths, as people and spreadsheets write them. A text that is neither raises `ValueError`."""

import math
import re
import unicodedata
from collections.abc import Iterable

_DASHES = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-"))
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_ANGLE_MARKS = re.compile("[°º˚'′’‘´\"″”“:度分秒]|deg|(?<=\\d)[dm-]|(?<=\\d)s(?=\\s*[NSEW]?$)")  # noqa: RUF001
_SIDES = {"北纬": "N", "南纬": "S", "东经": "E", "西经": "W"}
_ANGLE = re.compile(r"([-+]?)\s*(\d+\.?\d*|\.\d+)(?:\s+(\d\d?(?:\.\d+)?))?(?:\s+(\d\d?(?:\.\d+)?))?")
# Beside a hemisphere, the parts may stand without marks: 520002.88N, or 00900.174E.
_PACKED = {sides: re.compile(rf"(\d{{{width}}})(\d\d)(\d\d)?(\.\d+)?") for sides, width in (("NS", 2), ("EW", 3))}
_SPACED_THOUSANDS = re.compile("(?<=\\d)[ '’](?=\\d{3}(?!\\d))")  # noqa: RUF001
_COULD_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[.,]?([eE][-+]?\d+)?")
_OTHER_MARK = {".": ",", ",": "."}


def _tidy(text: str) -> str:
    """Without what a word processor adds, or what keeps a spreadsheet's cell as text: '12 and ="12"."""
    text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text)).translate(_DASHES).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def _finite(text: str) -> float:
    value = float(text)
    if not math.isfinite(value) or "_" in text:
        raise ValueError(text)
    return value


def parse_angle(text: str, sides: str) -> float:
    """Degrees, from decimals or from degrees, minutes and seconds. ``sides`` is ``NS`` or ``EW``."""
    try:
        return _finite(text.replace(",", "."))
    except ValueError:
        pass
    for word, letter in _SIDES.items():
        text = text.replace(word, letter)
    if "m" not in text:  # Then an s is south, not seconds.
        text = text.replace("s", "S")
    text = _tidy(_ANGLE_MARKS.sub(" ", text.replace('="', ""))).upper().replace(",", ".")
    side = re.findall("[NSEW]", text)
    text = re.sub("[NSEW]", " ", text).strip()
    if side and (packed := _PACKED[sides].fullmatch(text)):
        text = " ".join(filter(None, packed.groups()[:3])) + (packed[4] or "")
    found = _ANGLE.fullmatch(text)
    if not found or len(side) > 1 or (side and side[0] not in sides) or (found[1] == "-" and side == [sides[0]]):
        raise ValueError(text)
    parts = [part for part in found.groups()[1:] if part]
    if any(float(part) > 60 for part in parts[1:]) or any(float(part) % 1 for part in parts[:-1]):
        raise ValueError(text)
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    # Twelve places are a tenth of a micrometre, and make 52°00'02.88" the very same number as 52.0008.
    degrees = round(degrees, 12) if len(parts) > 1 else degrees
    return -degrees if found[1] == "-" or side == [sides[1]] else degrees


def _bare_length(text: str) -> str:
    return _SPACED_THOUSANDS.sub("", _tidy(text))


def parse_length(text: str, decimal: str) -> float:
    """A number with the given decimal mark. The other mark, a space or an apostrophe may group thousands."""
    grouping = _OTHER_MARK[decimal]
    if grouping not in text:
        try:
            return _finite(text.replace(",", "."))
        except ValueError:
            pass
    text = _bare_length(text)
    if grouping in text and not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{decimal}\d*)?", text):
        raise ValueError(text)
    return _finite(text.replace(grouping, "").replace(",", "."))


def _is_decimal(mark: str, texts: list[str], beside_whole: bool, separator: str) -> bool:
    """Whether ``mark``, which always has three digits after it in ``texts``, can be trusted to start decimals."""
    if separator == "," or (separator == "" and mark == ","):
        return mark == "."
    # Where 1.200 stands beside 840, it is more likely 1200 than 1.2.
    return not (beside_whole and any(text.lstrip("+-")[1] == mark for text in texts))


def decimal_mark(texts: Iterable[str], separator: str) -> str:
    """The decimal mark of some lengths. Stops where it could as well group thousands."""
    proofs: dict[str, str] = {}
    doubtful: dict[str, list[str]] = {}
    beside_whole = False
    for text in filter(_NUMBER.fullmatch, map(_bare_length, texts)):
        marks = re.findall("[.,]", text)
        if not marks:
            beside_whole |= 0 < abs(float(text)) < 1000
        elif _COULD_GROUP.fullmatch(text):
            doubtful.setdefault(marks[0], []).append(text)
        elif _GROUPED.fullmatch(text):  # With several marks, it shows which one groups.
            return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER_MARK[marks[-1]]
        elif len(marks) == 1:
            proofs.setdefault(marks[0], text)
    used = {*proofs, *doubtful} or {"."}
    mark = min(used)
    if len(used) == 1 and (proofs or not doubtful or _is_decimal(mark, doubtful[mark], beside_whole, separator)):
        return mark
    examples = " and ".join(repr(proofs.get(each) or doubtful[each][0]) for each in sorted(used))
    raise ValueError(
        f"in {examples}, a mark may group thousands or start the decimals. "
        "Say which mark is the decimal one, with --decimal . or --decimal ,"
    )
