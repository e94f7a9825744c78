"""Devices whose registers are given as data."""
