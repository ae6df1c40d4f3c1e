"""Scores the analyses against annotated databases."""
