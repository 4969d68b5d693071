"""Internal: the search for vertices and their fit. Start at ``_search``."""

from kloepy.dc.vertexing._candidates import N_STARTS
from kloepy.dc.vertexing._fit import LEG, VERTEX
from kloepy.dc.vertexing._search import MAX_ENDS, search_vertices

__all__ = ["LEG", "MAX_ENDS", "N_STARTS", "VERTEX", "search_vertices"]
