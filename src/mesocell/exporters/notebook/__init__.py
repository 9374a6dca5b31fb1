"""The HTML summaries that a notebook shows."""
