from types import SimpleNamespace

import numpy as np
import pytest

from seisgrid.errors import InputError
from seisgrid.tensor.forward.layers import layers_of, tops_of
from seisgrid.tensor.job import LayersSection
from tests.formats.saving import saved


def layers_in(folder, text):
    document = SimpleNamespace(error=lambda _, problem: InputError(problem))
    return layers_of(document, "model", LayersSection(file="model.txt"), saved(folder, text))


def test_a_gradient_becomes_thin_layers_with_the_same_vertical_time(tmp_path):
    layers = layers_in(tmp_path, "0 4 2 2.4\n10 6 3 2.8\n30 6 3 2.8\nmantle\n30 8 4.5 3.3\n")
    graded = layers[tops_of(layers) < 9.99]
    assert np.sum(graded[:, 0] / graded[:, 1]) == pytest.approx(np.log(1.5) / 0.2, rel=1e-5)
    assert (np.average(graded[:, 3], weights=graded[:, 0]), len(graded)) == (pytest.approx(2.6), 50)
    assert layers[-2:].tolist() == [[20, 6, 3, 2.8], [0, 8, 4.5, 3.3]]


@pytest.mark.parametrize(
    ("text", "words"),
    [("LAYER 0 4 0.1 2 0 2.5 0\n", "last layer has a gradient"), ("top_km,vp,vs,rho\n0,1.5,0,1\n2,5,3,2.6", "water")],
)
def test_what_the_greens_functions_cannot_hold_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        layers_in(tmp_path, text)
