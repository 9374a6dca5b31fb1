"""Loads, saves and describes whatever a file may hold."""
