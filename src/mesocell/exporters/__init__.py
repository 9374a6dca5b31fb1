"""Writes the IR and results to files, and displays them in notebooks."""
