"""Names from a model, as text that Matplotlib shows as it is."""

from mesocell.formats.names import as_text


def plain(text: str, longest: int = 70) -> str:
    """What lies between two dollar signs would be read as mathematics."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-(longest // 2) :]}"
    return as_text(text).replace("$", r"\$")
