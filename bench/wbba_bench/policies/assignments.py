"""``name=value`` text from the command line."""

import json
from collections.abc import Iterable
from typing import Any


def parse_assignments(items: Iterable[str]) -> dict[str, Any]:
    """Values are read as JSON where they can be, and are otherwise text."""
    settings = {}
    for item in items:
        name, equals, text = item.partition("=")
        if not equals:
            raise ValueError(f"A setting must look like name=value, got {item!r}.")
        try:
            settings[name.strip()] = json.loads(text.lower() if text in ("True", "False") else text)
        except ValueError:
            settings[name.strip()] = text
    return settings
