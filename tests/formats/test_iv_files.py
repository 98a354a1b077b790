import contextlib

import numpy as np
import openpyxl
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidlab import InputError
from pidlab.analysis import light_figures
from pidlab.formats import IvOptions, read_iv_curve, read_iv_file
from tests.support import SHARED_DATA, needs_shared_data

MODEL = (8.7, 2e-10, 0.35, 400, 1.55)
VOLTS = np.linspace(-0.5, 38.2, 80).round(3)
GIVEN_A = pvlib.pvsystem.i_from_v(VOLTS, *MODEL).round(4)
TRUTH = pvlib.pvsystem.singlediode(*MODEL)


def rows(form, volts=VOLTS, amperes=GIVEN_A):
    return "".join(
        form.format(v=v, i=i, n=n, mv=1000 * v, ma=1000 * i, load=-i, p=v * i) + "\n"
        for n, (v, i) in enumerate(zip(volts, amperes, strict=True))
    )


def read(tmp_path, text, **options):
    (tmp_path / "iv.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_iv_file(tmp_path / "iv.txt", IvOptions(**options))


def assert_is_the_module(curve):
    figures = light_figures(curve.voltage_v, curve.current)
    assert (curve.kind, curve.current_unit) == ("light", "A")
    assert (figures.isc, figures.voc_v, figures.pmax) == pytest.approx(
        [TRUTH[key] for key in ("i_sc", "v_oc", "p_mp")], rel=3e-3
    )


LAYOUTS = {
    "plain": "voltage_v,current_a\n" + rows("{v},{i}"),
    "current first, load sign": "I (A)\tU (V)\n" + rows("{load}\t{v}"),
    "milli, quoted": '"Index";"Spannung [mV]";"Strom [mA]"\n'
    + rows("{n};{mv:.0f};{ma:.1f}").replace(".", ","),
    "units below": "Time,Voltage,Current,Power\ns,V,mA,W\n" + rows("{n},{v},{ma:.1f},{p:.2f}"),
    "blanks": "# Cell 7, 25 C\n#  Voltage (V)   Current (A)\n" + rows("  {v:9.3f}   {i:9.4f}"),
    "blanks and decimal commas": "U/V I/A\n" + rows("{v} {i}").replace(".", ","),
    "metadata beside": "Voc (V),37.9,,V (V),I (A)\n"
    + rows(",,,{v},{i}").replace(",,,", "Area,1.6,,", 1),
    "summary above": "Isc [A];Voc [V];FF\n8.7;37.9;0.75\n\nV [V];I [A]\n" + rows("{v};{i}"),
    "time stamps": "Date,SMU1 Voltage (V),SMU1 Current (A),Status\n"
    + rows("2026-03-01 10:00:00,{v},{i},OK"),
    "falling, with fillers": "V_V,I_A\n"
    + rows("{v},{i}", VOLTS[::-1], GIVEN_A[::-1])
    + "0,0\n0,0\n,\n9.9e37,9.9e37\n",
    "doubled tabs": "Voltage (volts)\tCurrent (amps)\n"
    + rows("{v}\t{i}").replace("\t", "\t\t", 40),
    "empty rows": "V [V],I [A]\n\n" + rows("{v},{i}\n"),
    "swapped leads": "V [V],I [A]\n" + rows("{v},{i}", -VOLTS, -GIVEN_A),
    "shuffled": "V [V],I [A]\n"
    + "".join(np.random.default_rng(0).permutation(rows("{v},{i}").splitlines(True))),
    "with a density": "V (V),J (mA/cm²),I (A)\n" + rows("{v},{n},{i}"),
    "full-width brackets": "V\uff08V\uff09,I\uff08mA\uff09\n" + rows("{v},{ma:.1f}"),
    "letters": "Item,Smu1_Time (s),Smu1_V (V),Smu1_I (A)\n" + rows("{n},{n},{v},{load}"),
    "run together": "AnodeI (mA),AnodeV (V)\n" + rows("{ma:.1f},{v}"),
    "units alone": "电压(mV),电流(A)\n" + rows("{mv:.0f},{i}"),
    "units beside": "Reading,Unit,Digits,Value,Unit\n" + rows("{load},Amp DC,5.5,{v},Volt DC"),
    "utf-16": ("Voltage [V]\tCurrent [A]\r\n" + rows("{v:E}\t{i:E}\r")).encode("utf-16"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    (curve,) = read(tmp_path, LAYOUTS[layout])
    assert len(curve.voltage_v) == 80
    assert_is_the_module(curve)


@pytest.mark.parametrize(
    "text",
    [
        LAYOUTS["plain"] * 2,
        LAYOUTS["plain"] + rows("{v},{i}"),
        LAYOUTS["plain"] + rows("{v},{i}", VOLTS[::-1], GIVEN_A[::-1]),
        "V (V),I1 (A),I2 (A)\n" + rows("{v},{i},{load}"),
        "V (V),I (A),V (V),I (A)\n" + rows("{v},{i},{v},{i}"),
    ],
    ids=["two tables", "one after another", "up and down", "one voltage", "side by side"],
)
def test_two_curves_in_a_file(tmp_path, text):
    first, second = read(tmp_path, text)
    assert_is_the_module(first)
    assert_is_the_module(second)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("IV")
    for row in [["Module 7"], [], ["U [V]", "I [A]"], *zip(VOLTS, GIVEN_A, strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "iv.xlsx")
    assert_is_the_module(*read_iv_file(tmp_path / "iv.xlsx"))


@pytest.mark.parametrize(
    ("text", "words", "options"),
    [
        (rows("{n},{v},{i}"), "3 unnamed columns", {"columns": ("2", "3"), "current_unit": "A"}),
        (
            "ch1,ch2\n" + rows("{v},{i}"),
            "the columns ch1, ch2",
            {"columns": ("CH1", "ch2"), "current_unit": "A"},
        ),
        ("U,I (A)\n" + rows("{mv:.0f},{i}"), "V or mV", {"voltage_unit": "mV"}),
    ],
    ids=["unnamed", "unknown names", "no unit"],
)
def test_what_is_ambiguous_is_said_and_an_option_settles_it(tmp_path, text, words, options):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
    assert_is_the_module(*read(tmp_path, text, **options))


def test_columns_that_are_chosen_keep_their_units(tmp_path):
    text = "ch1 (V),ch2 (mV),ch3 (mA)\n" + rows("{n},{mv:.0f},{ma:.1f}")
    with pytest.raises(InputError, match="cannot tell which"):
        read(tmp_path, text)
    assert_is_the_module(*read(tmp_path, text, columns=("2", "3")))
    with pytest.raises(InputError, match="not a voltage and a current"):
        read(tmp_path, text, columns=("3", "2"))


def test_what_is_assumed_is_said(tmp_path):
    (curve,) = read(tmp_path, rows("{v} {i}"))
    assert curve.current_unit is None
    assert "taken as voltage, then current" in curve.notes[0]


def test_a_density_with_an_area(tmp_path):
    assert_is_the_module(
        *read(
            tmp_path,
            "V (V),J (mA cm-2)\n" + rows("{v},{ma:.1f}", amperes=GIVEN_A / 250),
            area_cm2=250,
        )
    )


def test_commas_as_separators_and_as_decimal_marks_are_refused(tmp_path):
    with pytest.raises(InputError, match="both separators and decimal marks"):
        read(tmp_path, LAYOUTS["plain"].replace(".", ","))


def test_a_damaged_number_is_named(tmp_path):
    with pytest.raises(InputError, match=r"line 3: '8\.6x' is not a number"):
        read(tmp_path, LAYOUTS["plain"].replace(f"{VOLTS[1]},{GIVEN_A[1]}", f"{VOLTS[1]},8.6x"))


@given(
    st.sampled_from([",", ";", "\t", " ", "|"]),
    st.sampled_from([".", ","]),
    st.sampled_from([("V", 1), ("mV", 1e3)]),
    st.sampled_from([("A", 1), ("mA", 1e3), ("µA", 1e6), ("A", -1)]),
    st.sampled_from(["{:.6g}", "{:.3f}", "{:.5E}"]),
    st.lists(st.text("abc 123:,;\t.", max_size=12), max_size=3),
)
def test_any_saved_form_is_read_right_or_refused(
    tmp_path_factory, separator, mark, voltage, current, form, titles
):
    lines = [*titles, f"Voltage({voltage[0]}){separator}Current({current[0]})"]
    for point in zip(VOLTS * voltage[1], GIVEN_A * current[1], strict=True):
        lines.append(separator.join(form.format(value).replace(".", mark) for value in point))
    with contextlib.suppress(InputError):
        assert_is_the_module(*read(tmp_path_factory.getbasetemp(), "\n".join(lines)))


@given(st.integers(0, 900), st.integers(0, 40), st.binary(max_size=6))
def test_a_damaged_file_never_gives_a_traceback(tmp_path_factory, place, cut, junk):
    data = LAYOUTS["plain"].encode()
    with contextlib.suppress(InputError):
        for curve in read(
            tmp_path_factory.getbasetemp(), data[:place] + junk + data[place + cut :]
        ):
            assert np.isfinite(curve.current).all()
            light_figures(curve.voltage_v, curve.current)


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "curves", "index", "points", "isc", "voc_v", "pmax"),
    [
        ("unsw_si_light.lgt", 1, 0, 95, 0.2705, 0.6309, 0.1262),
        ("loana_si_light.lgt", 1, 0, 86, 0.15823, 0.7034, 0.08771),
        ("halm_si.txt", 5, 0, 199, 9.439855, 0.672833, 5.033824),
        ("halm_si.txt", 5, 1, 199, 4.72, 0.6536, 2.5361),
        ("nrel_multijunction_dark_light.csv", 2, 1, 787, 12.11, 3.449, 35.338),
        ("hzb_iris_dark_light_wide.txt", 24, 6, 71, 13.925, 0.95475, 5.1663),
        ("opv_light_t0.txt", 1, 0, 24, 215.21, 0.8642, 106.15),
        ("opv_light_t56.txt", 1, 0, 21, 102.42, 0.7200, 26.55),
        ("trina_module_light.csv", 1, 0, 250, 8.694, 37.21, 241.01),
        ("pvstand_module_light.txt", 1, 0, 51, 10.804, 50.304, 415.52),
    ],
)
def test_real_light_curves(pidlab, name, curves, index, points, isc, voc_v, pmax):
    found = pidlab("iv", SHARED_DATA / "iv" / name, "--json").json["curves"]
    assert (len(found), found[index]["kind"], found[index]["points"]) == (curves, "light", points)
    assert [found[index][key] for key in ("isc", "voc_v", "pmax")] == pytest.approx(
        [isc, voc_v, pmax], rel=2.5e-3
    )
    assert (found[index]["pmax_w"] is None) == name.startswith(("nrel", "hzb", "opv"))


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "isc_a", "points", "pmax_w"),
    [
        ("unsw_si_dark.drk", 0.26981, 186, 0.12845),
        ("loana_si_dark.drk", 0.15823, 135, 0.089105),
        ("halm_si.txt", 9.439855, 200, 5.2172),
    ],
)
def test_real_dark_curves_superposed(pidlab, name, isc_a, points, pmax_w):
    found = pidlab("iv", SHARED_DATA / "iv" / name, "--isc", isc_a, "--json").json["curves"][-1]
    assert (found["kind"], found["points"]) == ("dark", points)
    assert found["pmax_w"] == pytest.approx(pmax_w, rel=1e-3)
    assert 0.7 < found["ff"] < 0.85
    assert len(read_iv_curve(SHARED_DATA / "iv" / name)[0]) == points


@needs_shared_data
@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("opv_dark_t0.txt", [28]),
        ("opv_dark_t56.txt", [29]),
        ("pvserve_dark_multiblock.txt", [20] * 4),
        ("nrel_multijunction_dark_light.csv", [421 - 17]),
    ],
)
def test_other_real_dark_curves_claim_no_power(pidlab, name, points):
    found = pidlab("iv", SHARED_DATA / "iv" / name, "--json").json["curves"]
    assert [(c["points"], c["pmax"]) for c in found if c["kind"] == "dark"] == [
        (n, None) for n in points
    ]


def test_a_potentiostats_voltage_is_not_taken_for_a_reference_cells(tmp_path):
    volts = np.linspace(0.02, 0.6, 30)
    rows = [f"0.001,{v:.4f},{1e-9 * np.expm1(v / 0.03):.6e}" for v in volts]
    (path := tmp_path / "cv.csv").write_text("\n".join(["Aux (V),V vs. Ref.,Current (A)", *rows]))
    (curve,) = read_iv_file(path)
    assert curve.voltage_v == pytest.approx(volts, abs=1e-4)
