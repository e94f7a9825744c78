"""Controllers, forecasts, the optimizer, search methods and the control loop."""
