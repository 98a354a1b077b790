"""Every model, in each of its forms, keeps its role's contract."""

from pidlab import testing
from pidlab.config._models import model_names

CASES = {
    testing.HighVoltageContract: {
        "Kikusui": "kikusui-tos7210s",
        "Keithley2410": "keithley-2410",
        "IsegTcp": "iseg-shr",
        "IsegSerial": {"model": "iseg-shr", "address": "COM9", "channels": 2},
    },
    testing.MatrixContract: {
        "Keysight34980a": "keysight-34980a",
        "Keysight34970a": {"model": "keysight-34980a", "mainframe": "34970A"},
        "Wago": {"model": "modbus-coils", "board": "wago-750"},
        "Waveshare": {"model": "modbus-coils", "board": "waveshare", "framing": "rtu"},
        "PlainRtu": {"model": "modbus-coils", "framing": "rtu", "unit": 7},
    },
    testing.TracerContract: {
        "Genesys": "tdk-genesys",
        "Keithley2460": "keithley-2460",
        "Keithley2461": "keithley-2461",
        "Keithley2400": "keithley-2400",
    },
    testing.LoggerContract: {"Datataker": "datataker-dt80"},
    testing.ChamberContract: {
        "Espec": "espec-p300",
        "F4tByEvent": "watlow-f4t",
        "F4tByKey": {"model": "watlow-f4t", "framing": "rtu", "start": "key", "humidity_event": 2},
        "F4tDryCascade": {"model": "watlow-f4t", "has_cascade": True, "has_humidity": False},
        "Weiss": {"model": "weiss-simserv", "start_output": 2, "humidity_output": 3},
    },
}
for contract, cases in CASES.items():
    for name, instrument in cases.items():
        globals()[f"Test{name}"] = type(f"Test{name}", (contract,), {"instrument": instrument})


def test_no_remote_model_is_left_out():
    instruments = [found for cases in CASES.values() for found in cases.values()]
    models = {found if isinstance(found, str) else found["model"] for found in instruments}
    assert set(model_names()) - models == {"manual-hv"}
