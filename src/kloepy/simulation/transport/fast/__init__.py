"""Internal: the fast transport, with thin walls and parametrised showers."""

from kloepy.simulation.transport.fast._run import make_world, transport_fast
from kloepy.simulation.transport.fast._stepping import World

__all__ = ["World", "make_world", "transport_fast"]
