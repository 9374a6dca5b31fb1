"""Lowering, compilation and solver set-up."""
