"""Real-time ECG monitoring for a hospital ward."""
