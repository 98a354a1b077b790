"""What a column's heading says: voltage or current, and in which unit."""

import re
from typing import Literal, NamedTuple

from pidlab.formats._cells import NARROW_BRACKETS

VOLTS_PER_UNIT = {"V": 1.0, "mV": 1e-3, "kV": 1e3}
# In amperes, or for a density in mA/cm².
AMPERES_PER_UNIT = {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9, "pA": 1e-12}
AMPERES_PER_UNIT |= {f"{name}/cm2": 1000 * scale for name, scale in AMPERES_PER_UNIT.items()}
AMPERES_PER_UNIT |= {"A/m2": 0.1, "mA/m2": 1e-4}

_SPELT_OUT = {"volt": "v", "volts": "v", "amp": "a", "amps": "a", "ampere": "a", "amperes": "a"}
_UNITS = {name.lower(): name for name in (*VOLTS_PER_UNIT, *AMPERES_PER_UNIT)}
_VOLTAGE_WORD = re.compile(r"voltage|voltaje|volts?|spannung|tensi[oó]ne?|bias|potential")
_CURRENT_WORD = re.compile(
    r"current ?density|current|curr|strom(dichte)?|courant|corriente|corrente|amps?"
)
_QUALIFIER = r"raw|flt|corr?|dark|light|meas|measured|set|in|out|fwd|rev|pv|cell|module|mod|[0-9]+"
_SUMMARY = re.compile(
    r"\b[vuij] ?(oc|sc|mpp?|max|pmax)\b|limit|compliance|range|monitor|(?<!vs )\bref|step"
)


class Heading(NamedTuple):
    """`rest` is what the heading says besides its quantity and unit, such as "dark"."""

    quantity: Literal["voltage", "current"] | None
    unit: str | None
    rest: str


def unit_named(text: str) -> str | None:
    """The plain name of a unit of voltage, current or current density."""
    plain = text.lower().translate(
        str.maketrans({"µ": "u", "μ": "u", "²": "2", "−": "-", "⁻": "-"})
    )
    plain = re.sub(r"[\s.*·/_]*(c?m)\s*\^?\s*-2$", r"/\g<1>2", plain.strip())
    plain = re.sub(r"[\s^]", "", re.sub(r"(?<=a)[\s_]*(per[\s_]+)?(?=c?m\^?2)", "/", plain))
    return _UNITS.get(_SPELT_OUT.get(plain, plain))


def parse_heading(text: str, *, loosely: bool = False) -> Heading:
    """`loosely`, a letter anywhere in it is enough, as in Smu1_V; so is the unit alone."""
    name, unit = _without_unit(text.lstrip("#%;! ").translate(NARROW_BRACKETS))
    name = re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", name)
    words = " ".join(re.sub(r"[\W_]+", " ", name.lower()).split())
    if _SUMMARY.search(words):
        return Heading(None, unit, "")
    is_volts, is_amperes = unit in VOLTS_PER_UNIT, unit in AMPERES_PER_UNIT
    for quantity, word, letters, fits in (
        ("voltage", _VOLTAGE_WORD, "vu", is_volts),
        ("current", _CURRENT_WORD, "ij", is_amperes),
    ):
        if unit is not None and not fits:
            continue
        # A lone letter is enough only before a word that qualifies it, or with the right unit.
        letter = re.match(rf"[{letters}](?=$| |({_QUALIFIER})\b{'|.' if fits else ''})", words)
        match = re.search(rf"\b({word.pattern})(?![a-z])", words) or letter
        if loosely and not match:
            match = re.search(rf"\b[{letters}]\b", words)
        if match or (fits and (loosely or not words)):
            rest = words[: match.start()] + words[match.end() :] if match else ""
            return Heading(
                "voltage" if quantity == "voltage" else "current", unit, " ".join(rest.split())
            )
    return Heading(None, unit, "")


def _without_unit(text: str) -> tuple[str, str | None]:
    for bracket in re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", text):
        if unit := unit_named(bracket[1]):
            return f"{text[: bracket.start()]} {text[bracket.end() :]}", unit
    for joint in re.finditer(r"\s+in\s+|[\s_/,]+", text):
        if unit := unit_named(text[joint.end() :]):
            return text[: joint.start()], unit
    # Alone, V is a name; but mV and A can only be units.
    unit = unit_named(text) if text.strip().lower() not in ("v", "volts", "amps") else None
    return ("", unit) if unit else (text, {"volts": "V", "amps": "A"}.get(text.strip().lower()))
