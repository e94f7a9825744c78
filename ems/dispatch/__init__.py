"""Rule-based dispatch of batteries, hydrogen and generators, in an order of merit."""
