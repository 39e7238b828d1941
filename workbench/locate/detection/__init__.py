"""Whether the lines hold the wave of a source, by a matched filter that is tried on quiet days."""

from workbench.locate.detection.verdict import Detection

__all__ = ["Detection"]
