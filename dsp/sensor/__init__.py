"""The analyses that a sensor runs, joined in a chain."""
