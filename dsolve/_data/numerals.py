"""Numbers as people and spreadsheets write them."""

import re

_SPELLINGS = str.maketrans(
    {
        **{0xFF10 + digit: str(digit) for digit in range(10)},
        **dict.fromkeys(map(ord, "−–－"), "-"),
        **dict.fromkeys(map(ord, "\u00a0\u202f\u2009"), " "),
        ord("．"): ".",
        ord("’"): "'",
        0xFEFF: None,
        0x200B: None,
    }
)
_MISSING = {"", ".", "..", "...", "-", "--", ":"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd", "---", "(na)", "<na>"}


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{point}][0-9]+)?|[{point}][0-9]+|[0-9]+\.)(?:[eEdD][+-]?[0-9]+)? ?%?"
    )


_WITH_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def tidy(cell: str) -> str:
    """A cell without its padding, and with plain digits and signs."""
    return (cell if cell.isascii() else cell.translate(_SPELLINGS)).strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return fits_mark(cell, ".") or fits_mark(cell, ",")


def fits_mark(cell: str, mark: str) -> bool:
    """Whether `cell` is a number when `mark` is the decimal mark."""
    return _WITH_MARK[mark].fullmatch(cell) is not None


def shown_mark(cells: list[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        point, comma = fits_mark(cell, "."), fits_mark(cell, ",")
        if point != comma:
            return "." if point else ","
    return None


def to_floats(cells: list[str], mark: str) -> list[float]:
    """The values of cells that fit `mark`, with percentages as fractions."""
    group = "," if mark == "." else "."
    plain = str.maketrans({mark: ".", "d": "e", "D": "e", **dict.fromkeys(f"{group} '%")})
    return [float(cell.translate(plain)) / (100 if cell[-1] == "%" else 1) for cell in cells]
