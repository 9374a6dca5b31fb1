"""The expression graph, and the ways to run it: interpreted, or as scalar or vector code."""
