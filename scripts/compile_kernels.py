"""Compile the kernels of simulation and reconstruction, on two cores.

The Makefile runs this while pip is still fetching the packages that the kernels do not need.
"""

import kloepy
from kloepy.chain.internal import compiling_tracking

with compiling_tracking():
    events = kloepy.simulate("phi", 20, seed=1)
    kloepy.reconstruct(events, ["cells", "clusters", "t0", "hits"])
kloepy.reconstruct(events)
