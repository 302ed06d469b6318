"""From P records, or receiver functions made elsewhere, to harmonics over back azimuth."""
