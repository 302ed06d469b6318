import sys

import numpy as np
import pytest

from seisgrid.errors import InputError
from seisgrid.formats.models.files.companions import companion_files
from seisgrid.formats.models.meshes.reader import read_mesh
from tests.formats.saving import saved

CORNERS = np.array([(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)], float)
QUADS = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
TRIANGLES = QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
FAR = np.array([7_412_345.678, 512_345.678, -900.0])


def box(low=0, size=1):
    return (np.add(low, CORNERS * size))[TRIANGLES]


def rows(prefix, values):
    return "".join(f"{prefix}{' '.join(map(str, row))}\n" for row in np.asarray(values).tolist())


def stl(triangles):
    facets = (f"facet normal 0 0 0\n outer loop\n{rows('  vertex ', each)} endloop\nendfacet\n" for each in triangles)
    return f"solid stope\n{''.join(facets)}endsolid\n"


def binary_stl(triangles):
    facets = b"".join(bytes(12) + each.astype("<f4").tobytes() + bytes(2) for each in triangles)
    return b"solid stope".ljust(80) + len(triangles).to_bytes(4, "little") + facets


def volume(mesh):
    """Also checks that the surface is closed and consistently oriented, and that every triangle has an area."""
    sides = mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    assert sorted(sides.tolist()) == sorted(sides[:, ::-1].tolist())
    corners = mesh.vertices[mesh.triangles] - mesh.vertices[0]
    assert np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1).min() > 1e-6
    return pytest.approx(np.linalg.det(corners).sum() / 6, rel=1e-5)


def mesh_of(folder, *parts):
    return read_mesh(saved(folder, stl(np.concatenate(parts)), "body.stl"))


PLY = "ply\nformat ascii 1.0\nelement vertex 8\n" + "".join(f"property double {axis}\n" for axis in "xyz")
FORMS = {
    "a.obj": "mtllib a.mtl\no stope\n" + rows("v ", FAR + CORNERS) + "vn 0 0 1\n" + rows("f ", QUADS + 1),
    "b.obj": rows("v ", FAR + CORNERS) + "".join(f"f {a}/1/1 {b}//1 \\\n{c} # one\n" for a, b, c in TRIANGLES - 8),
    "a.stl": stl(box(FAR)).upper(),
    "a.ply": PLY
    + "element face 6\nproperty list uchar int vertex_indices\nend_header\n"
    + rows("", FAR + CORNERS)
    + rows("4 ", QUADS),
    "a.off": "OFF\n8 6 0\n" + rows("", FAR + CORNERS) + rows("4 ", QUADS),
}


@pytest.mark.parametrize("name", FORMS)
def test_text_forms_keep_a_mines_coordinates(tmp_path, name):
    mesh = read_mesh(saved(tmp_path, FORMS[name].replace("\n", "\r\n"), name))
    assert (volume(mesh), len(mesh.triangles), mesh.remarks) == (1, 12, [])
    assert sorted(mesh.vertices.tolist()) == (FAR + CORNERS).tolist()


def test_binary_stl_and_its_rounding(tmp_path):
    mesh = read_mesh(saved(tmp_path, binary_stl(box(5, 2))))
    assert (volume(mesh), mesh.remarks) == (8, [])
    assert "steps of 0.5" in read_mesh(saved(tmp_path, binary_stl(box(FAR, 20)))).remarks[0]


@pytest.mark.parametrize(
    ("vertices", "faces"),
    [
        (rows("", CORNERS), rows("3 ", TRIANGLES)),
        ("x,y,z\n" + rows("", CORNERS).replace(" ", ","), rows("", TRIANGLES + 1)),
        (rows("", CORNERS), rows("", QUADS)),
        (rows("", np.c_[np.arange(8) + 101, CORNERS]), rows("", np.c_[np.arange(12) + 1, TRIANGLES + 101])),
    ],
)
def test_a_pair_of_tables(tmp_path, vertices, faces):
    path, other = saved(tmp_path, vertices, "Stope_vertices.txt"), saved(tmp_path, faces, "Stope_Faces.txt")
    assert (volume(read_mesh(path)), companion_files(path)) == (1, [other])
    assert volume(read_mesh(path, other.rename(tmp_path / "other.txt"))) == 1


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_dxf_entities_and_blocks(tmp_path, form):
    import ezdxf

    drawing = ezdxf.new()
    space, block = drawing.modelspace(), drawing.blocks.new("stope", base_point=(1, 0, 0))
    for quad in CORNERS[QUADS]:
        block.add_3dface(quad.tolist())
    space.add_blockref("stope", FAR.tolist(), {"xscale": -2, "yscale": 3, "rotation": 90})
    space.add_polyface().append_faces((CORNERS + 10)[QUADS].tolist())
    with space.add_mesh().edit_data() as data:
        data.vertices, data.faces = (CORNERS + 20).tolist(), QUADS.tolist()
    tube = space.add_polymesh((4, 2))
    tube.close(m_close=True)
    for m, n in np.ndindex(4, 2):
        tube.set_mesh_vertex((m, n), (CORNERS[[0, 2, 6, 4][m] + n] + 30).tolist())
    for triangle in box(40):
        space.add_3dface(triangle.tolist(), {"layer": "drift"})
    drawing.paperspace().add_3dface(box(50)[0].tolist())
    space.add_line((0, 0), (1, 1))
    drawing.saveas(path := tmp_path / "mine.dxf", fmt=form)
    mesh = read_mesh(path)
    assert np.allclose(mesh.vertices.max(axis=0)[:2], np.add(FAR[:2], (0, 2)), rtol=0)
    assert (len(mesh.triangles), np.sum(np.abs(mesh.vertices - 25) < 17)) == (60, 4 * 8 * 3)
    assert all(words in each for words, each in zip(("1 LINE", "0, drift", "2 holes"), mesh.remarks, strict=True))
    space.add_3dsolid()
    drawing.dxfversion, space.query("3DSOLID")[0].sab = "AC1027", b"ACIS BinaryFile"
    drawing.saveas(path)
    with pytest.raises(InputError, match="ACIS solids"):
        read_mesh(path)


def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    with pytest.raises(InputError, match=r"needs ezdxf.*seisgrid\[mine\]"):
        read_mesh(saved(tmp_path, "0\nSECTION\n", "mine.dxf"))


@pytest.mark.parametrize("seed", range(12))
def test_any_heap_of_blocks_keeps_its_volume_however_its_triangles_face(tmp_path, seed):
    generator = np.random.default_rng(seed)
    cells = np.argwhere(generator.random((3, 3, 2)) < 0.6)
    turn = np.linalg.qr(generator.normal(size=(3, 3)))[0]
    triangles = generator.permutation(np.concatenate([box(cell) for cell in cells])) @ turn + FAR
    flipped = generator.random(len(triangles)) < seed % 3 / 2
    triangles[flipped] = triangles[flipped, ::-1]
    assert volume(mesh_of(tmp_path, triangles)) == len(cells)


@pytest.mark.parametrize(
    ("parts", "expected", "words"),
    [
        ([box(0, 4), box(1, 2), box(1.5, 1)], 64 - 8 + 1, "1 shell inside another"),
        ([box(0, 4)[:, ::-1], box((1, 1, 0), (1, 1, 4))], 64 - 4, "pillars"),
        ([box(0, 4), box(3, 2)[:, ::-1]], 64 + 8, ""),
        ([box(), box(0, (2, 1, 1))], 1 + 2, ""),
        ([box(), box()], 1, ""),
        ([box(), box()[:, ::-1]], 1, ""),
        ([box(0, (9, 1, 1))[4:]], 9, "closed 2 holes"),
        ([box(), box(5)[:2]], 1, "ignored 2 triangles"),
        ([box(), [[(0, 0, 0), (0, 0, 1), (-1, -1, 0)]], [[(0, 0, 0)] * 3]], 1, "ignored 1 triangle"),
        ([box()[:6], box(1e-8)[6:]], 1, ""),
    ],
    ids=["nested", "pillar", "overlap", "shared end", "twice", "two-sided", "tunnel", "stray", "fin", "seam"],
)
def test_shells_are_mended(tmp_path, parts, expected, words):
    mesh = mesh_of(tmp_path, *parts)
    assert volume(mesh) == expected
    assert words in " ".join(mesh.remarks) and bool(words) == bool(mesh.remarks)


@pytest.mark.parametrize("has_sliver", [False, True])
def test_a_vertex_in_the_middle_of_an_edge(tmp_path, has_sliver):
    (a, b, c), *others = box()
    middle = (a + b) / 2
    mesh = mesh_of(tmp_path, others, [(a, middle, c), (middle, b, c), *[(a, b, middle)] * has_sliver])
    assert (volume(mesh), mesh.remarks) == (1, [])


@pytest.mark.parametrize("has_ends", [False, True])
def test_concave_faces_and_holes_and_a_crosscut_between_two_drifts(tmp_path, has_ends):
    plan = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    text = rows("v ", [(*place, z) for z in (0, 5) for place in plan])
    text += rows("f ", [(k + 1, (k + 1) % 8 + 1, (k + 1) % 8 + 9, k + 9) for k in range(8)])
    text += rows("f ", np.arange(1, 17).reshape(2, 8)) * has_ends
    mesh = read_mesh(saved(tmp_path, text + rows("v ", CORNERS * (2, 0.5, 1) + (0.5, 2, 1)) + rows("f ", QUADS - 8)))
    a, b, c = np.moveaxis(mesh.vertices[mesh.triangles], 1, 0)
    assert volume(mesh) == 35 + 1
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(80 + 14 + 7)


HILL = rows("v ", [(0, 0, 0), (9, 0, 0), (9, 9, 0), (0, 9, 0), (4, 4, 2)]) + "f 1 2 5\nf 2 3 5\nf 3 4 5\nf 4 1 5\n"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.obj", HILL, "open sheet"),
        ("a.stl", stl(box()[:2]), "open sheet"),
        ("a.stl", stl(box(0, 0)), "open sheet"),
        ("a.obj", HILL + "f 1 2 9\n", "vertex 9"),
        ("a.obj", HILL + "f 0 1 2\n", "line 10: `f` needs"),
        ("a.obj", "v 0 0,5 1\n", "line 1: `v` needs"),
        ("a.obj", HILL.replace("4 4 2", "4 4 nan"), "not a finite number"),
        ("a.obj", "v 0 0 1\n", "0 triangles"),
        ("a.stl", stl(box()).replace("0.0 0.0 1.0", "0.0 x 1.0"), "line 5: `vertex`"),
        ("a.stl", stl(box())[:-130], "endsolid"),
        ("a.stl", binary_stl(box())[:-60], "10 of its 12"),
        ("a.dxf", "0\nSECTION\n2\nENTITIES\n0\n", "as DXF"),
        ("a.dwg", b"AC1027\0", "DWG"),
        ("a.txt", rows("", CORNERS), "table of faces"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 22 else "",
)
def test_refusals(tmp_path, name, content, words):
    with pytest.raises(InputError, match=words):
        read_mesh(saved(tmp_path, content, name))


def test_a_real_goaf(shared_data):
    folder = shared_data / "formats" / "goaf-mesh"
    mesh = read_mesh(folder / "vertices.txt")
    corners = np.loadtxt(folder / "vertices.txt")[np.loadtxt(folder / "faces.txt", int)[:, 1:]]
    assert (len(mesh.triangles), mesh.remarks) == (1278, [])
    assert [57.9986, 381.928, -5] in mesh.vertices.tolist()
    assert volume(mesh) == abs(np.linalg.det(corners).sum() / 6)


def test_a_dxf_may_list_every_x_of_a_face_before_any_y(tmp_path):
    def drawing(order):
        faces = [
            "0\n3DFACE\n8\n0\n" + "".join(f"{10 * (axis + 1) + k}\n{quad[k, axis]}\n" for k, axis in order)
            for quad in (CORNERS * (1, 2, 3))[QUADS]
        ]
        return f"0\nSECTION\n2\nENTITIES\n{''.join(faces)}0\nENDSEC\n0\nEOF\n"

    usual = read_mesh(saved(tmp_path, drawing(list(np.ndindex(4, 3))), "usual.dxf"))
    mesh = read_mesh(saved(tmp_path, drawing([(k, axis) for axis, k in np.ndindex(3, 4)]), "by_axis.dxf"))
    assert len(mesh.triangles) == 12
    assert np.array_equal(mesh.vertices[mesh.triangles], usual.vertices[usual.triangles])
