"""Pictures of events."""

from kloepy.plot._display import display

__all__ = ["display"]
