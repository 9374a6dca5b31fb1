"""Builds the tree of instances, its connections, and what is to be run of it."""
