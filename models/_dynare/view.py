"""What the layers above may know of a file's model, without loading the parser."""

from typing import NamedTuple


class FileView(NamedTuple):
    """Names of the model's variables, for tables and figures."""

    rule: str  # The decision that stands for the whole solution.
    shown: tuple[str, ...]  # Those that the file asks to see, and then its others.
