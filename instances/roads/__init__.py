"""Driving distances: over an OpenStreetMap extract, or from a matrix made elsewhere."""
