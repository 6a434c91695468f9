"""The version, which stored results record."""

VERSION = "0.2.0"
