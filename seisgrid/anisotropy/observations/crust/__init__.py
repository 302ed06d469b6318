"""The crust and any sediment under a station, from its receiver functions."""
