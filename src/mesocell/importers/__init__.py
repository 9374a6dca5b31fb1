"""Reads files into the IR."""
