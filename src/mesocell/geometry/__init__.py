"""Turns shapes, meshes and morphologies into finite-volume domains, and partitions those."""
