"""The detector: geometry, field, material, helix propagation and run conditions."""

from kloepy._support.lazy import lazy_names

__all__ = ["calorimeter", "chamber", "conditions", "drift", "field", "helix", "material"]
__getattr__, __dir__ = lazy_names(__name__, {}, __all__)
