"""Runs SED-ML documents and COMBINE archives, and saves a run as one."""
