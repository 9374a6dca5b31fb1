"""Reads what LEMS files define: dimensions, component types and components."""
