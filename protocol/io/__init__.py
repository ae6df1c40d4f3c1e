"""The only part of the protocol with sockets, files and a clock."""
