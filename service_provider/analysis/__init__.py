"""A stream's events in, findings out. No I/O and no clock: workers and `pmah analyze` share it."""
