"""From one event's waveform files to the ground motion that is fitted, and from a shot gather to the top layers."""
