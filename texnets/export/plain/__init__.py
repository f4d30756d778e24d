"""Exports that need no shader of ours: pictures, and a standard file that says what they are."""
