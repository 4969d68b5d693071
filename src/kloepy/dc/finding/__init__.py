"""Internal: pattern recognition, from an event's hits to its tracks. Start at ``_search``."""

from kloepy.dc.finding._search import search, seed_passes

__all__ = ["search", "seed_passes"]
