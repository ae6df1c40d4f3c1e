"""What the finders of pulses and of breaths share: their front end, and their interface."""
