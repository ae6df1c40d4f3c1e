"""A device's side of the cycle."""
