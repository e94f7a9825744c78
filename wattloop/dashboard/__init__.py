"""The live view: a page that shows a running plant, and lets its user act on it."""
