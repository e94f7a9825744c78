"""The point catalogue, and each wire that carries it."""
