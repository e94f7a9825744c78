"""Recording: a live site, heard from outside, into a run folder."""
