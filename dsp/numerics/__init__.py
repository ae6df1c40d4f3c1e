"""Methods that know nothing of the heart."""
