"""Scores the analyses against annotated databases."""

EC57_START_S = 300.0  # ANSI/AAMI EC57 gives an algorithm five minutes to learn
