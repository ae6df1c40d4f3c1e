"""A lead's samples, made ready for the analyses."""
