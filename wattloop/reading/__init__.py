"""Reads the time series that people have: exports of meters, inverters, markets and weather."""
