"""Turns a scenario into a site: reads its series and weather, and lays them on its steps."""
