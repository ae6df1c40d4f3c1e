"""Where a sensor gets its signal."""
