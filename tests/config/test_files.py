import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidlab import InputError
from pidlab.config import (
    Campaign,
    Rig,
    check_compatible,
    load_campaign,
    load_rig,
    load_scenario,
    parse_duration,
)
from pidlab.config._examples import examples_folder
from tests.support import edited, example_text, rig_of


def complaint(campaign_edits=(), rig_edits=()):
    with pytest.raises(InputError) as error:
        check_compatible(
            Campaign.from_text(edited(example_text("campaign"), *campaign_edits), "campaign.toml"),
            rig_of(*rig_edits),
        )
    return str(error.value)


def line_of(name, text):
    return example_text(name).partition(text)[0].count("\n") + 1


@pytest.mark.parametrize("path", sorted(examples_folder().glob("*.toml")), ids=lambda p: p.stem)
def test_every_example_is_valid(path):
    if path.stem.startswith("scenario"):
        assert load_scenario(path).text
    elif path.stem.startswith("rig"):
        assert load_rig(path).positions
    else:
        own_rig = path.with_stem(f"rig-{path.stem}")
        check_compatible(load_campaign(path), load_rig(own_rig) if own_rig.exists() else rig_of())


def test_the_hacke_2015_examples_are_table_i():
    found = {}
    for path in examples_folder().glob("hacke-2015-*.toml"):
        campaign = load_campaign(path)
        ((_, stage),) = campaign.bias_stages
        assert (stage.voltage_v, stage.sweep_every_s, campaign.sweep_current_a) == (
            -1000,
            14400,
            10,
        )
        rh_pct = 100 if campaign.modules[0].foil else stage.rh_pct
        found[stage.temperature_c, rh_pct] = len(campaign.modules)
    assert found == {(60, 85): 5, (72, 85): 5, (85, 85): 5, (60, 95): 3, (60, 100): 2}


def test_a_misspelt_key_is_one_problem_with_its_line_and_its_cure():
    message = complaint(["voltage_v = -1000", "voltge_v = -1000"])
    line = line_of("campaign", "voltage_v = -1000")
    assert message.startswith(
        f"campaign.toml, line {line}: [[stages]] #2 voltge_v: unknown key. Did you mean voltage_v?"
    )
    assert "\n" not in message


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('duration = "96 h"', "duration = 96", 'such as "4 h"'),
        ('duration = "96 h"', 'duration = "96 m"', "not a duration"),
        ('duration = "96 h"', 'duration = "1,000 h"', "ambiguous"),
        ('duration = "96 h"', "duration = 96 h", 'need "quotes"'),
        ('duration = "96 h"', 'duration = "50 h"', "before the end"),
        ('sweep_every = "4 h"', 'sweep_every = "1 s"', "limit of 50000"),
        ("isc_a = 8.7", "isc_a = 8,7", "with a point"),
        ("isc_a = 8.7", "isc_a = nan", "finite"),
        ("isc_a = 8.7", "isc_a = true", "valid number"),
        ("isc_a = 8.7", "", "isc_a: missing"),
        ("cells = 60", "cells = 120", "half cells"),
        ("rh_pct = 85", "rh_pct = 0.85", "fraction"),
        ("rh_pct = 85", "rh_pct = 100", "foil = true"),
        ("temperature_c = 85", "temperature_c = 358", "kelvin"),
        ("temperature_c = 85", "temperature_c = 94", "chamber's limits"),
        ("voltage_v = -1000", "voltage_v = -1500", "max_system_voltage_v (1000 V)"),
        ("voltage_v = -1000", "voltage_v = 0", 'type = "rest"'),
        ("max_current_a = 10", "max_current_a = 11", "relay_current_a"),
        ("max_current_a = 10", "max_current_a = 13", "tdk-genesys gives 12.5 A"),
        ("max_current_a = 10", "max_current_a = 16", "max_reverse_current_a"),
        ("max_current_a = 10", "max_current_a = 1", "power point"),
        ('type = "bias"', 'type = "stress"', "needs a type"),
        ("position = 2", "position = 1", "position 1 is used twice"),
        ("position = 2", "position = 12", "has no position 12"),
        ('name = "M2"', 'name = "m1"', "used twice"),
        ('name = "M2"', 'name = "M\\u001b[2J"', "printable"),
        ("format = 1", "format = 2", "Upgrade pidlab"),
        ("trip = 2, resume = 1.5", "trip = 1, resume = 1.5", "must not be above"),
        ("[sweep]", "[sweeps]", "Did you mean sweep?"),
    ],
)
def test_mistakes_in_a_campaign(old, new, expected):
    message = complaint([old, new])
    assert message.startswith("campaign.toml")
    assert expected in message


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "bias_relay = 1007",
            "bias_relay = 1003",
            "relay 1003 is used twice: by position 1 and by position 2",
        ),
        (
            "bias_relay = 1007",
            "bias_relay = 107",
            "[[positions]] #2 bias_relay: '107' is not a 34980A",
        ),
        ('"202V"', '"101V"', "logger channel 101+ is used twice"),
        ('"202V"', '"202TK"', "A voltage channel is needed"),
        ('"102TK"', '"102TK BEGIN"', "not a DT80 channel"),
        ('"COM4"', '"com3"', "used twice"),
        ("[1003, 1004, 1005, 1006]", "[1003, 1004, 1005]", "four relays"),
        ("rated_voltage_v = 60", "rated_voltage_v = 40", "needs about 44 V"),
        ("relay_voltage_v = 1500", "relay_voltage_v = 300", "relay_voltage_v in rig.toml (300 V)"),
        ("trip_current_ua = 1000", "trip_current_ua = 5000", "less than or equal to 1000"),
        ('"kikusui-tos7210s"', '"du-332"', "kikusui-tos7210s"),
        ('folder = "backups"', 'folder = "C:\\Users"', "single quotes"),
    ],
)
def test_mistakes_in_a_rig(old, new, expected):
    assert expected in complaint(rig_edits=[old, new])


def test_a_voltage_beyond_the_tester():
    edits = ["voltage_v = -1000", "voltage_v = -2500", "voltage_v = 1000", "voltage_v = 3000"]
    assert "kikusui-tos7210s (2000 V)" in complaint(edits)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: (
            text.replace("[sweep]", "[Sweep]")
            .replace("isc_a", "Isc_A")
            .replace('"bias"', '"Bias"')
            .encode()
        ),
    ],
)
def test_a_file_as_windows_saves_it(tmp_path, save):
    text = example_text("hacke-2015-85c-85rh")
    (tmp_path / "c.toml").write_bytes(save(text))
    assert (
        load_campaign(tmp_path / "c.toml").model_dump()
        == Campaign.from_text(text, "c").model_dump()
    )


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (None, "cannot be read"),
        (b"PK\3\4\0\0\x81", "not a text file"),
        (b"#" * 2**21, "limit of 1 MB"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=["absent", "binary", "huge", "deep"],
)
def test_files_that_are_no_rig(tmp_path, content, expected):
    if content is not None:
        (tmp_path / "rig.toml").write_bytes(content)
    with pytest.raises(InputError, match=expected):
        load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("4 h", 14400),
        ("4H", 14400),
        ("1 h 30 min", 5400),
        ("1,5 hours", 5400),
        ("2 d", 172800),
        ("250 ms", 0.25),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


VALUES = [
    "0",
    "-1",
    "1e400",
    "true",
    '""',
    '"x"',
    "[]",
    "[[]]",
    "{}",
    "{a=1}",
    "1979-05-27",
    '"0 s"',
    "9" * 30,
]


@given(st.sampled_from(["rig", "campaign"]), st.integers(0, 200), st.sampled_from(VALUES))
def test_any_value_is_taken_or_refused_with_the_files_name(name, place, value):
    lines = example_text(name).split("\n")
    keyed = [n for n, line in enumerate(lines) if "=" in line and not line.startswith("#")]
    number = keyed[place % len(keyed)]
    lines[number] = f"{lines[number].partition('=')[0]}= {value}"
    texts = {
        "rig": example_text("rig"),
        "campaign": example_text("campaign"),
        name: "\n".join(lines),
    }
    message = ".toml"
    try:
        check_compatible(
            Campaign.from_text(texts["campaign"], "c.toml"), Rig.from_text(texts["rig"], "r.toml")
        )
    except InputError as error:
        message = str(error)
    assert all(".toml" in line for line in message.split("\n"))
