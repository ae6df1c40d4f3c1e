"""Keys, sealing, and telling a live sender from a recording."""
