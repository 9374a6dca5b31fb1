"""The IR and results into files."""
