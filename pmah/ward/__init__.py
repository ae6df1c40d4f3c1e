"""Runs a ward's nodes as programs: one at a time, or all together under a launcher."""
