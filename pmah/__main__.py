"""`python -m pmah`."""

from pmah.cli import main

main()
