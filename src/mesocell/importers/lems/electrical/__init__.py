"""Lowers a network to cells and mechanisms, for the solver of membranes."""
