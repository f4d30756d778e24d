"""Runs the wheels on the real Python of other systems, under emulation. See `__main__`."""
