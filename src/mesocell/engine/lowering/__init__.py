"""Lowers a model's formulas into one expression graph."""
