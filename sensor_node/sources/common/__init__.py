"""What the formats share: the user's options, the choice of signals, their scale, and buffers."""
