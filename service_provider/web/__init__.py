"""The HTTP interface and the station, in the front or in `pmah central`."""
