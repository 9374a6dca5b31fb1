"""Conformance runners and validations that users can run."""
