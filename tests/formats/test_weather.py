import numpy as np
import pandas as pd
import pytest
from pvlib import solarposition

from pidlab import InputError
from pidlab.formats import read_weather
from tests.support import PVLIB_DATA

GREENSBORO = PVLIB_DATA / "723170TYA.CSV"


def misfit_w_m2(weather, late_h):
    """Global light is direct and diffuse together only if the sun is where the times say."""
    times = pd.to_datetime(weather.times_s + 3600 * late_h, unit="s", utc=True)
    zenith = solarposition.get_solarposition(times, weather.latitude, weather.longitude).zenith
    direct = weather.dni_w_m2 * np.cos(np.radians(zenith)).clip(0)
    return np.abs(direct + weather.dhi_w_m2 - weather.ghi_w_m2).mean()


@pytest.mark.parametrize(
    ("file", "name", "air_c", "rh_pct", "wind_m_s", "kwh_m2"),
    [
        ("723170TYA.CSV", "Greensboro", 14.4, 70, 3.1, 1566),
        ("703165TY.csv", "Sand Point", 4.4, 73, 5.1, 829),
        ("12839.tm2", "Miami", 24.3, 73, 4.3, 1792),
    ],
)
def test_pvlibs_files(file, name, air_c, rh_pct, wind_m_s, kwh_m2):
    weather = read_weather(PVLIB_DATA / file)
    assert weather.name.startswith(name)
    assert (len(weather.air_c), weather.step_h) == (8760, 1)
    means = (weather.air_c.mean(), weather.rh_pct.mean(), weather.wind_m_s.mean())
    assert means == pytest.approx((air_c, rh_pct, wind_m_s), rel=0.02)
    assert weather.ghi_w_m2.sum() / 1000 == pytest.approx(kwh_m2, abs=1)
    assert min((-0.5, 0, 0.5), key=lambda late_h: misfit_w_m2(weather, late_h)) == 0


def test_an_epw_of_the_same_year(tmp_path):
    year, rows = read_weather(GREENSBORO), []
    for n, time in enumerate(pd.date_range("2001-01-01", periods=8760, freq="h")):
        cells = [2001, time.month, time.day, time.hour + 1, 60, "?", year.air_c[n], 0]
        cells += [year.rh_pct[n], 0, 0, 0, 0, year.ghi_w_m2[n], year.dni_w_m2[n], year.dhi_w_m2[n]]
        rows.append([*cells, 0, 0, 0, 0, 0, year.wind_m_s[n], *[0] * 13])
    rows[100][6] = 99.9
    head = ["LOCATION,GREENSBORO,NC,USA,TMY3,723170,36.1,-79.95,-5.0,273.0", "DESIGN CONDITIONS,0"]
    lines = [*head, *["COMMENTS 1,"] * 6, *(",".join(map(str, row)) for row in rows)]
    (path := tmp_path / "year.epw").write_text("\n".join(lines))
    weather = read_weather(path)
    assert weather.air_c == pytest.approx(year.air_c, abs=1)
    assert weather.notes == ("1 missing values of air temperature are interpolated.",)
    assert min((-0.5, 0, 0.5), key=lambda late_h: misfit_w_m2(weather, late_h)) == 0


def test_a_pvgis_year(tmp_path):
    times = pd.date_range("2018-01-01", periods=8760, freq="h")
    lines = [
        *("Latitude (decimal degrees): 45.000", "Longitude (decimal degrees): 8.000"),
        *("Elevation (m): 250.0", "Irradiance Time Offset (h): 0.25", "month,year"),
        *(f"{month},2018" for month in range(1, 13)),
        "time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP",
        *(f"{time:%Y%m%d:%H%M},12.5,80,100,50,60,280,1.5,250,99000" for time in times),
    ]
    (path := tmp_path / "tmy.csv").write_text("\r\n".join(lines))
    weather = read_weather(path)
    assert (weather.air_c[0], weather.rh_pct[0], weather.wind_m_s[0]) == (12.5, 80, 1.5)
    assert (weather.latitude, weather.times_s[0]) == (45, times[0].timestamp() + 900)


def test_a_year_that_a_spreadsheet_has_saved(tmp_path):
    text = GREENSBORO.read_text().replace(",", ";").replace(".", ",")
    (path := tmp_path / "year.txt").write_text(text, "utf-16")
    assert (read_weather(path).air_c == read_weather(GREENSBORO).air_c).all()


def test_a_plain_table(tmp_path):
    rows = "".join(f"2024-06-01 {n // 2:02}:{n % 2 * 30:02};20,5;70;{n}\n" for n in range(48))
    (path := tmp_path / "roof.csv").write_text(f"Time;Temp_Air;RH_pct;GHI\n{rows}")
    weather = read_weather(path)
    assert (weather.step_h, weather.air_c[0], weather.ghi_w_m2[-1]) == (0.5, 20.5, 47)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,293,70,0\n1,294,70,500", "line 2"),
        ("0,20,0.7,0\n1,20,0.7,500", "percent"),
        ("0,20,70,0\n1,20,70,0.8", "kW/m²"),
        ("0,20,70,0\n1,20,70,500\n2,20,70,500\n9,20,70,0", "line 5.*equal steps"),
    ],
)
def test_wrong_tables(tmp_path, rows, message):
    (path := tmp_path / "roof.csv").write_text(f"hours,temperature_c,rh_pct,ghi\n{rows}\n")
    with pytest.raises(InputError, match=f"roof.csv.*{message}"):
        read_weather(path)


def test_a_damaged_year(tmp_path):
    (path := tmp_path / "cut.csv").write_text(GREENSBORO.read_text()[:2000])
    with pytest.raises(InputError, match=r"cut\.csv: not a whole TMY3"):
        read_weather(path)


@pytest.mark.parametrize(
    "date", ["13/06/2024", "6/13/2024", "13.06.2024", "2024/06/13", "06/07/2024"]
)
def test_dates_as_a_spreadsheet_saves_them(tmp_path, date):
    rows = f"time,temperature_c,rh_pct\n{date} 9:00,20,70\n{date} 10:00,21,70\n"
    (path := tmp_path / "roof.csv").write_text(rows)
    if date == "06/07/2024":
        with pytest.raises(InputError, match=r"line 2.*day or its month first"):
            read_weather(path)
    else:
        assert read_weather(path).times_s[0] == pd.Timestamp("2024-06-13 09:00Z").timestamp()
