"""From raw records to what the misfits compare. This runs once, on the head node."""
