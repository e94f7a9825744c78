"""Recording: a live site into a run folder, and what a controller saw."""
