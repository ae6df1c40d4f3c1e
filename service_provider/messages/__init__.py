"""The values that cross between processes. Every process may import them."""
