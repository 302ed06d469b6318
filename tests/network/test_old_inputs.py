import io
import json

import h5py

from seisgrid.batch.migration import current_file
from seisgrid.formats.hdf5 import restore, store
from seisgrid.formats.models.frames import Frame


def test_a_mines_frame_is_read_from_the_chart_of_format_2():
    """The stored network runs are in degrees, and have no chart."""
    frame = {"latitude": 0.0, "longitude": 0.0, "unit": "m", "epsg": 0, "is_flattened": False}
    with h5py.File(stream := io.BytesIO(), "w") as inputs:
        store(inputs, "chart", {"frame": frame, "east": 4.5, "north": 7400.25})
        store(inputs, "names", json.dumps({"remarks": ["One remark."]}))
    with h5py.File(current_file("network", {"format_version": 2}, stream)) as inputs:
        assert restore(inputs, "frame", Frame) == Frame(unit="m", east=4.5, north=7400.25)
        assert json.loads(inputs.attrs["names"])["remarks"] == ["One remark."]
