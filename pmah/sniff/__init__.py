"""`pmah sniff`: listening to beds, and telling what was heard."""
