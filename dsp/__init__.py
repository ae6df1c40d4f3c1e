"""Streaming ECG signal processing. Nothing here reads a socket or a clock."""
