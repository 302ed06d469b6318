"""Archives are opened within a limit, whichever reader meets them, and leave nothing behind."""

import bz2
import gzip
import io
import lzma
import os
import struct
import subprocess
import sys
import tarfile
import time
import zipfile

import h5py
import numpy as np
import obspy
import pytest

from seisgrid.errors import InputError
from seisgrid.formats import archives
from seisgrid.formats.catalogues.events import read_events
from seisgrid.formats.models.grids.reader import read_grid
from seisgrid.formats.stations.channel_epochs import StationMetadata
from seisgrid.formats.waveforms.receiver_functions import index_receiver_functions
from seisgrid.formats.waveforms.traces import index_traces, read_segments, read_stream, scan_codes
from tests.formats.saving import saved

LIMIT = 2**20


def zipped(*contents, method=zipfile.ZIP_DEFLATED, comment=b""):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        archive.comment = comment
        for number, content in enumerate(contents):
            archive.writestr(f"member{number}", content)
    return stream.getvalue()


def tarred(*contents, **headers):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        for number, content in enumerate(contents):
            member = tarfile.TarInfo(f"member{number}")
            member.size, member.pax_headers = len(content), headers
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def written(thing, form):
    thing.write(stream := io.BytesIO(), form)
    return stream.getvalue()


PACKINGS = {
    "zip": zipped,
    "zip of bzip2": lambda content: zipped(content, method=zipfile.ZIP_BZIP2),
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "tar.gz": lambda content: gzip.compress(tarred(content)),
    "gz in zip in tar": lambda content: tarred(zipped(gzip.compress(content))),
}
TOO_LARGE = {
    **{name: lambda pack=pack: pack(bytes(4 * LIMIT)) for name, pack in PACKINGS.items()},
    "members that each fit": lambda: zipped(*[gzip.compress(bytes(LIMIT // 4))] * 8),
    "many members of a zip": lambda: zipped(*[b""] * 1000),
    "many members of a tar": lambda: gzip.compress(tarred(*[b""] * 500)),
    "a tar's long header": lambda: gzip.compress(tarred(b"", comment="a" * 4 * LIMIT)),
    "a sparse tar": lambda: tarred(b"a", **{"GNU.sparse.map": "0,1", "GNU.sparse.size": str(2**40)}),
    "ObsPy's CSZ": lambda: zipped(bytes(4 * LIMIT), comment=b"CSZ obspy_no_uncompress"),
}
READERS = {
    "index": lambda path: index_traces([path]),
    "scan": lambda path: list(scan_codes([path])),
    "gather": read_stream,
    "stations": lambda path: StationMetadata([path, saved(path.parent, "station,lat,lon\nA,1,2", "sound.csv")]),
    "events": lambda path: read_events([path]),
}


@pytest.fixture
def scratch(monkeypatch, tmp_path):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(archives, "_scratch", lambda: folder)
    return folder


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("packing", PACKINGS)
def test_each_packing_is_read(tmp_path, packing):
    pack, trace = PACKINGS[packing], obspy.read()[0]
    for form in ("SAC", "MSEED"):
        entries, _ = index_traces([saved(tmp_path, pack(written(trace, form)), form)])
        ((_, segment),) = read_segments(entries, trace.stats.starttime.timestamp, 0, 30)
        assert segment.samples == pytest.approx(trace.data)
    inventory = saved(tmp_path, pack(written(obspy.read_inventory().select(station="FUR"), "STATIONXML")), "stations")
    assert StationMetadata([inventory]).of("GR.FUR", ())
    assert len(read_events([saved(tmp_path, pack(written(obspy.read_events(), "QUAKEML")), "events")])[0]) == 3


def test_obspys_own_zip_of_events_is_read(tmp_path):
    obspy.read_events().write(str(tmp_path / "events.csz"), "CSZ")
    assert len(read_events([tmp_path / "events.csz"])[0]) == 3


@pytest.mark.parametrize("form", TOO_LARGE)
def test_every_reader_refuses_past_the_limit_and_leaves_nothing(monkeypatch, tmp_path, scratch, form):
    monkeypatch.setattr(archives, "ALLOWED_BYTES", LIMIT)
    monkeypatch.setattr(archives, "ALLOWED_RATIO", 2)
    path = saved(tmp_path, TOO_LARGE[form](), "packed")
    for read in READERS.values():
        with pytest.raises(InputError, match="packed: unpacks to more than the limit"):
            read(path)
        assert not list(scratch.iterdir())


def test_a_large_archive_is_within_the_limit_if_it_shrinks_as_waveforms_do(monkeypatch, tmp_path):
    monkeypatch.setattr(archives, "ALLOWED_BYTES", LIMIT)
    counts = np.random.default_rng(0).integers(0, 9, LIMIT, np.int32).tobytes()
    (member,) = archives.members_of(saved(tmp_path, gzip.compress(tarred(counts), 1)))
    assert member.read_bytes() == counts


def declaring(size, content):
    """A zip of one member, whose listed size is false."""
    content = bytearray(content)
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, size)
    return bytes(content)


def test_a_zip_that_declares_3_gb_is_refused_unread(tmp_path):
    with pytest.raises(InputError, match="500 MB or 50 times its own size"):
        index_traces([saved(tmp_path, declaring(3 * 2**30, zipped(b"a")))])


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_that_holds_more_than_it_declares_is_damaged(tmp_path, scratch, method):
    path = saved(tmp_path, declaring(1000, zipped(bytes(4 * LIMIT), method=method)))
    entries, (unread,) = index_traces([path])
    assert (entries, list(scratch.iterdir())) == ([], [])
    assert "damaged" in unread.reason


def test_nesting_has_a_limit(tmp_path):
    content = b"a"
    for _ in range(archives.DEEPEST_NESTING + 1):
        content = zipped(content)
    with pytest.raises(InputError, match="archives within archives"):
        index_traces([saved(tmp_path, content)])


def test_a_damaged_member_spoils_no_other(tmp_path):
    sound = written(obspy.read()[0], "SAC")
    entries, unread = index_traces([saved(tmp_path, zipped(gzip.compress(sound)[:200], sound))])
    assert (len(entries), [each.name for each in unread]) == (1, ["member0"])


def test_other_containers_have_a_limit_too(tmp_path):
    with h5py.File(tmp_path / "rf.h5", "w") as file:
        file.create_dataset("trace", (10**10,), float, chunks=True)
    with pytest.raises(InputError, match="more than the limit"):
        index_receiver_functions([tmp_path / "rf.h5"], "rf")
    with pytest.raises(InputError, match="not compressed as NumPy does"):
        read_grid(saved(tmp_path, zipped(b"a", method=zipfile.ZIP_BZIP2), "model.npz"))


@pytest.mark.parametrize("ending", ["", "os.kill(os.getpid(), 9)"])
def test_nothing_is_left_when_the_process_ends_or_is_killed(tmp_path, ending):
    (folder := tmp_path / "temporary").mkdir()
    script = (
        "import os, pathlib, sys; from seisgrid.formats.archives import members_of\n"
        f"print(*members_of(pathlib.Path(sys.argv[1])), flush=True); {ending}"
    )
    command = [sys.executable, "-c", script, saved(tmp_path, zipped(b"a"))]
    done = subprocess.run(command, env={**os.environ, "TMPDIR": str(folder)}, capture_output=True, check=False)
    assert done.stdout.decode().startswith(str(folder))
    deadline = time.monotonic() + 30
    while list(folder.iterdir()) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not list(folder.iterdir())
