"""What the formats share: the user's options, the choice of leads, their scale, and buffers."""
