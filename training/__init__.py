"""Seeded scripts that make the weights in the package. Nothing here is needed at run time."""
