"""The process of `pmah central`: many wards on one station, as heard through NATS."""
