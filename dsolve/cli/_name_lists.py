"""Flags that take several names."""

import argparse
from typing import Any


class Names(argparse.Action):
    """Names apart by spaces or commas. The flag may be repeated."""

    def __init__(self, option_strings: list[str], dest: str, **settings: Any) -> None:
        super().__init__(option_strings, dest, nargs="+", metavar="NAME", **settings)

    def __call__(self, parser: Any, namespace: Any, words: Any, flag: str | None = None) -> None:
        given = [name for word in words for name in split_names(word)]
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), *given])


def split_names(text: str) -> list[str]:
    """Split at commas, but for those in a discretizer's options."""
    names, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth <= 0:
            names.append("")
        else:
            names[-1] += character
    return [name.strip() for name in names if name.strip()]
