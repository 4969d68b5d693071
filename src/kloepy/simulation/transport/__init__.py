"""Internal: from primary particles to truth, energy deposits and wire crossings."""

from kloepy.simulation.transport.fast import World, make_world, transport_fast

__all__ = ["World", "make_world", "transport_fast"]
