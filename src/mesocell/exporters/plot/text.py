"""Turns names from a model into text that Matplotlib shows as it is."""

from mesocell.formats.names import as_text


def plain(text: str, longest: int = 70) -> str:
    """Shortens a text, and escapes its dollar signs, between which it would be mathematics."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-(longest // 2) :]}"
    return as_text(text).replace("$", r"\$")
