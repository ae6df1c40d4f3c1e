"""One bed's state. It lives in a worker, has no I/O, and is told the time."""
