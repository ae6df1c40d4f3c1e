"""Reports: one page about a stretch of signal. A front makes each in a process of its own."""
