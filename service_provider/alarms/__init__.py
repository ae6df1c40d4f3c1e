"""Alarms: their kinds, their limits, the rules that find their conditions, and their record."""
