"""Station terms and double differences: the stages that follow a catalogue's first locations."""
