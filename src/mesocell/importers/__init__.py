"""Files into the IR."""
