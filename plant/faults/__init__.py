"""What goes wrong on purpose: in the sensors, on the wire and in the equipment."""
