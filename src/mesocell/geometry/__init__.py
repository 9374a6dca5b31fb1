"""Shapes and meshes to domains, and their partition."""
