"""Drives a compiled model: time courses, edits, checkpoints, ensembles, executors and MPI."""
