"""Lowers a tree of instances to plain rules and events."""
