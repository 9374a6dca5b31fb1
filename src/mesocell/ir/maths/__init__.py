"""Expressions, units and quantities, and their parsers."""
