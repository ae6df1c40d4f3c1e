"""Many wards on one station, as they are heard through NATS."""
