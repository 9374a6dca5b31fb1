"""Resolves a solver's name and its options into a typed method. No other code reads the name."""
