"""Each module measures wattloop beside a peer, in one run. `make bench` runs them all."""
