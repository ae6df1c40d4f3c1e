"""Frames, and their bytes."""
