"""The front process: the provider as its clients see it. It reaches beds by requests alone."""
