import numpy as np
import pytest
from PIL import Image

from pidlab import InputError
from pidlab.analysis import ElImage, calibration_factor, compare_cells, measure_cells
from pidlab.formats import read_el_image
from tests.support import SHARED_DATA, needs_shared_data, picture_of

IS_EDGE = np.pad(np.zeros((4, 8), bool), 1, constant_values=True)


def cells_of(level):
    return measure_cells(ElImage(picture_of(np.full((6, 10), level), noise=0)), 6, 10)


@pytest.mark.parametrize(("mean", "loss_pct"), [(81.35, 42.40), (117.17, 17.04)])
def test_table_5_6(mean, loss_pct):
    found = compare_cells(cells_of(mean), 0.99 * 142.68)
    assert 100 * found.degradation == pytest.approx(loss_pct, abs=0.02)


@pytest.mark.parametrize(
    ("mean", "w_per_m2", "loss_pct"),
    [
        (166.47, 171.21, 1.78),
        (157.53, 171.21, 7.06),
        (136.35, 160.00, 13.92),
        (117.18, 142.68, 17.04),
        (123.53, 151.11, 17.42),
    ],
)
def test_table_5_8(mean, w_per_m2, loss_pct):
    found = compare_cells(cells_of(mean), calibration_factor(0.99 * 150, 150) * w_per_m2)
    assert 100 * found.degradation == pytest.approx(loss_pct, abs=0.02)


@pytest.mark.parametrize("edge_share", [0.6, 0.1])
@pytest.mark.parametrize("suffix", ["png", "jpg", "16.png", "16.tif"])
def test_darkened_edges_against_a_reference(tmp_path, edge_share, suffix):
    new = np.random.default_rng(0).uniform(160, 200, (6, 10))
    shares, measured = np.where(IS_EDGE, edge_share, 1.0), []
    for levels in (new, new * shares):
        grey = picture_of(levels)
        pixels = (257 * grey).astype("u2") if "16" in suffix else grey.round().astype("u1")
        Image.fromarray(pixels).save(path := tmp_path / f"el.{suffix}")
        like = measured[0].grid if measured else None
        measured.append(measure_cells(read_el_image(path), 6, 10, like=like))
    found = compare_cells(measured[1], measured[0])
    assert measured[0].brightness == pytest.approx(new, abs=1)
    assert found.cell_ratio == pytest.approx(shares, abs=0.01)
    assert found.edge_over_inner == pytest.approx(edge_share, abs=0.005)
    assert found.degradation == pytest.approx(1 - (new * shares).sum() / new.sum(), abs=0.003)


def test_a_turned_module_from_its_corners_in_any_order():
    levels = np.random.default_rng(1).uniform(60, 200, (6, 10))
    flat = Image.fromarray(picture_of(levels, border=120).astype("u1"))
    turned = ElImage(np.asarray(flat.rotate(12, Image.Resampling.BILINEAR), float))
    centre, turn = complex(flat.width, flat.height) / 2, np.exp(-1j * np.radians(12))
    ends = [centre + complex(x, y) * turn for x in (200, -200) for y in (-120, 120)]
    for corners in ([(end.real, end.imag) for end in ends], None):
        assert measure_cells(turned, 6, 10, corners).brightness == pytest.approx(levels, abs=2)


def test_saturation_of_a_12_bit_camera(tmp_path):
    levels = np.full((6, 10), 200.0)
    levels[2, 3:5] = 300
    Image.fromarray((picture_of(levels) / 255 * 4095).astype("u2")).save(tmp_path / "el.tif")
    (warning,) = measure_cells(read_el_image(tmp_path / "el.tif"), 6, 10).warnings
    assert warning.startswith("2 cells are partly saturated")


def test_a_wrong_count_of_cells_is_warned_of():
    image = ElImage(picture_of(np.full((6, 10), 150.0)))
    assert measure_cells(image, 6, 10).warnings == []
    assert "No clear gaps" in measure_cells(image, 7, 13).warnings[0]


def test_what_is_no_image_of_a_module(tmp_path):
    (tmp_path / "el.png").write_bytes(b"\x89PNG\r\n\x1a\n cut short")
    with pytest.raises(InputError, match=r"el\.png: not a whole"):
        read_el_image(tmp_path / "el.png")
    with pytest.raises(InputError):
        compare_cells(measure_cells(ElImage(np.zeros((300, 500))), 6, 10))


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "shape", "corners"),
    [
        ("pvimage_A1_DH_2000hrs.jpg", (6, 10), None),
        ("pvvision_field_example_7.png", (8, 16), [(99, 153), (580, 42), (626, 364), (72, 375)]),
    ],
)
def test_the_grid_lies_on_the_gaps_of_real_images(name, shape, corners):
    image = read_el_image(SHARED_DATA / "el" / name)
    cells = measure_cells(image, *shape, corners)
    assert cells.is_grid_clear
    down = np.linspace(0.2, shape[0] - 0.2, 200)

    def level(across):
        x, y = cells.grid.pixels(np.full(200, across), down)
        return image.grey[y.astype(int), x.astype(int)].mean()

    for column in range(1, shape[1]):
        assert level(column) < 0.95 * min(level(column - 0.12), level(column + 0.12))
