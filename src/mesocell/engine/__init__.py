"""Turns a model and a method into a running process of the core."""
