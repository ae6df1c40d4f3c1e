"""The bench tests of IEC 60601-2-27, as monitors' manuals report them. They certify nothing."""
