"""Writes SED-ML, COMBINE archives, and the reports and plots of a study."""
