"""One bed's state. It lives in a worker or its stand-in, has no I/O, and is told the time."""
