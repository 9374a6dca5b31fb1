"""Meshes, morphologies, and the finite-volume domain that both become."""
