"""Runs the command line, for `python -m mesocell`."""

from mesocell.cli import main

main()
