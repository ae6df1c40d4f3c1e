"""From the name that a user gives to the recordings that it stands for, and their formats."""
