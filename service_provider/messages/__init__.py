"""The values that cross between processes, and their socket. Any process may import them."""
