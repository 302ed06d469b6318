"""From a grid of misfits to an answer."""
