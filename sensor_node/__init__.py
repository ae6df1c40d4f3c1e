"""The smart sensor and the sources of its signal."""
