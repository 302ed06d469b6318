"""Topography."""
