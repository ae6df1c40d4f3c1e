"""Alarms: their kinds, limits and conditions, and the board. No I/O and no clock."""
