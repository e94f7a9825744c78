"""SunSpec inverters, batteries and meters, laid out by pysunspec2's model definitions."""
