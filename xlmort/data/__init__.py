"""Labelled tables, the one way in for ranges and files, and the bundled samples."""
