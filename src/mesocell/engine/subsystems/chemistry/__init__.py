"""Reactions, rules and events: the part that every model has."""
