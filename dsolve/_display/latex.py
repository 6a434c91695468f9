"""Text as LaTeX that pdflatex sets with no package."""

import unicodedata

from dsolve._support.errors import warn

# Greek letters that look like Latin ones have no command.
_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_SYMBOLS = {
    **{
        letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        letter: unicodedata.name(letter).split()[-1].title().replace("Lamda", "Lambda")
        for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"
    },
    "ς": "varsigma",
    "ϑ": "vartheta",
    "ϕ": "phi",
    "ϖ": "varpi",
    "ϱ": "varrho",
    "ϵ": "epsilon",
    "\u00b5": "mu",
    "\u2206": "Delta",
    "\u2126": "Omega",
    "ℓ": "ell",
    "∂": "partial",
    "×": "times",
    "±": "pm",
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
    "≠": "neq",
    "∞": "infty",
}
_SPELLINGS = {
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "′": "$'$",
    **_LOOKALIKES,
    **{letter: f"$\\{name}$" for letter, name in _SYMBOLS.items()},
    **{low: f"$_{plain}$" for low, plain in zip("₀₁₂₃₄₅₆₇₈₉ₜᵢ", "0123456789ti", strict=True)},
}
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0301": "acute", "\u0307": "dot"}
_LAST_LATIN, _PUNCTUATION = "\u017f", "–—‘’“”…€"


def escaped(text: str) -> str:
    parts: list[str] = []
    for letter in unicodedata.normalize("NFC", text):
        is_plain = letter in _SPELLINGS or letter <= _LAST_LATIN
        for mark in letter if is_plain else unicodedata.normalize("NFD", letter):
            if mark in _ACCENTS and parts and (parts[-1].isalpha() or parts[-1][:2] == "$\\"):
                parts[-1] = f"$\\{_ACCENTS[mark]}{{{parts[-1].strip('$')}}}$"
            else:
                parts.append(_SPELLINGS.get(mark, mark))
    result = unicodedata.normalize("NFC", "".join(parts))
    if foreign := [mark for mark in result if mark > _LAST_LATIN and mark not in _PUNCTUATION]:
        warn(f"pdflatex cannot set {foreign[0]!r}.", "Use xelatex or lualatex, or another name.")
    return result


def cell(text: str) -> str:
    is_negative_number = text[:1] == "-" and text[1:2].isdigit()
    return f"$-${escaped(text[1:])}" if is_negative_number else escaped(text)
