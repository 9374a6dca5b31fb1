"""Names of files as text, which most formats need where one file names another."""

import re


def is_text(name: str) -> bool:
    """Tells whether a name is all characters. Its bytes may be in another encoding."""
    return as_text(name) == name


def as_text(name: str) -> str:
    """Returns the name with an underscore for each byte that is no character."""
    return re.sub("[\ud800-\udfff]", "_", name)
