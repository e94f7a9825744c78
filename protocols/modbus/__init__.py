"""Modbus TCP and RTU: the native map, and the maps of other makers' devices."""
