"""The NATS broker, and the messages that a front and `pmah central` exchange through it."""
