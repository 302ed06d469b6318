"""From one event's waveform files to the ground motion that is fitted."""
