"""What a scenario is: validated, frozen specs, and the bundled scenarios."""
