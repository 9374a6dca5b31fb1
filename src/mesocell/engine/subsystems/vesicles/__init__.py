"""Hands vesicles and rafts to the core, and reads them back."""
