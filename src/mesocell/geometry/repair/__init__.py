"""Turns the samples and segments of a file into a sound morphology."""
