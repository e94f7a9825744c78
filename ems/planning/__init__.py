"""What `day-ahead` and `mpc` share: from readings to a problem, and from a plan to set points."""
