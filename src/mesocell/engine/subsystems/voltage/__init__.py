"""Compiles electrical cells, and couples them to chemistry."""
