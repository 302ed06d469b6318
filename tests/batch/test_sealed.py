import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.batch.chain import Chain
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sealed import BrokenSeal, build_image, open_verified, seal
from seisgrid.errors import RunError
from tests.support.runs import flip_a_byte


@pytest.fixture(scope="module")
def sealed(tmp_path_factory):
    image, _ = build_image(lambda file: file.create_dataset("values", data=[1, 2, 3]))
    seal(image, {"block": 7})
    path = tmp_path_factory.mktemp("sealed") / "file.h5"
    path.write_bytes(image.getvalue())
    return path


def test_a_sealed_file_is_ordinary_hdf5(sealed):
    label, stream = open_verified(sealed)
    assert label["block"] == 7
    with stream, h5py.File(sealed) as file:
        assert file["values"][()].tolist() == [1, 2, 3]


@given(data=st.data())
def test_any_flipped_bit_or_cut_breaks_the_seal(sealed, data):
    content = bytearray(sealed.read_bytes())
    place = data.draw(st.integers(0, 130) | st.integers(0, len(content) - 1))
    content[place] ^= 1 << data.draw(st.integers(0, 7))
    for damaged in (content, content[:place]):
        sealed.with_name("damaged.h5").write_bytes(damaged)
        with pytest.raises(BrokenSeal):
            open_verified(sealed.with_name("damaged.h5"))


def first_block_and_its_arrays(run):
    folder = RunFolder.open(run)
    blocks = Chain(folder).blocks("sweep")
    content, names = next(blocks).content, []
    content.visit(names.append)
    arrays = [name for name in names if isinstance(content[name], h5py.Dataset)]
    return folder.block_file(0), blocks, lambda: [np.asarray(content[name][()]).tobytes() for name in arrays]


def test_damage_after_the_check_does_not_reach_the_reader(run_copy, finished_run):
    path, _blocks, read = first_block_and_its_arrays(run_copy)
    path.write_bytes(bytes(path.stat().st_size))
    _, _others, sound = first_block_and_its_arrays(finished_run)
    assert read() == sound()


def test_a_large_block_that_changes_while_it_is_read_is_refused(run_copy, monkeypatch):
    monkeypatch.setattr("seisgrid.batch.sealed._LARGEST_COPY_BYTES", 0)
    path, blocks, _ = first_block_and_its_arrays(run_copy)
    flip_a_byte(path)
    with pytest.raises(RunError, match=r"block 0 .* was changed while it was read"):
        next(blocks)
