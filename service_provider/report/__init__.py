"""Reports: one self-contained page about a stretch of ECG."""
