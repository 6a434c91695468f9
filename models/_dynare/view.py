"""What the layers above may know of a file's model, without loading the parser."""

from typing import NamedTuple


class FileView(NamedTuple):
    """Names of the model's variables, for tables and figures."""

    decided: dict[str, str]  # The file's name for an unknown, such as k for k_lag1_next.
    shown: tuple[str, ...]  # Those that the file asks to see, and then its others.
