"""From raw records to what the misfits compare. `station.observe` takes the steps in order.

Imports go one way: data, inputs, published, receiver_functions and sks_windows, sensor, crust, station.
"""
