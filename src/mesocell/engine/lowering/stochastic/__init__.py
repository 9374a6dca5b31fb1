"""Turns rate laws into the propensities of reactions that fire one at a time."""
