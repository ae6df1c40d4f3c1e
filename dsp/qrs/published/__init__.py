"""Detectors from the literature, a module each, and the filters and search that they share."""
