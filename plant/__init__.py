"""The simulated building: physics, devices, the bus, the clock and faults."""
