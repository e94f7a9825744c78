"""Finds the sizes of a site's equipment that cost least over its life."""
