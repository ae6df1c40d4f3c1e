"""Reports: one page about a stretch of ECG. A front makes each in a process of its own."""
