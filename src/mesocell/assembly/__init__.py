"""Turns an experiment into a model that a solver can take. `passes` lists the steps, in order."""
