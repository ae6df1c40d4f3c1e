"""PM-AH: frames, sealing and the state machines of a cycle."""
