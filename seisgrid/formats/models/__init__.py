"""Velocity models, meshes and topography, and the frames that put them on the map."""
