"""Detectors from the literature, a module each, and the parts that they share."""
