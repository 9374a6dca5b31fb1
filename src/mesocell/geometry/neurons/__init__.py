"""Divides a morphology into voxels, cables or tetrahedra."""
