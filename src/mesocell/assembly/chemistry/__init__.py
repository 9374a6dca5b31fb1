"""Adds the species and the mass-action reactions of an experiment to its model."""
