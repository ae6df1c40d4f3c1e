"""Rhythms that last: atrial and ventricular fibrillation, and rate variability."""
