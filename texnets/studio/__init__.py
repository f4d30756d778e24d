"""The studio: a local page on which a photo becomes a material. It has no algorithm of its own."""

from texnets.studio.launch import Studio, open_studio

__all__ = ["Studio", "open_studio"]
