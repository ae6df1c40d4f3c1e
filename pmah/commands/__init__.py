"""The commands of `pmah`. Each imports its work late, so that `--help` answers at once."""
