import json
import re
import socket

import pytest

pytestmark = pytest.mark.realtime

QUESTIONS = {
    "kikusui-tos7210s": (b"*IDN?\r\n", b"TOS7210S"),
    "keithley-2410": (b"*IDN?\r", b"MODEL 2410"),
    "iseg-shr": (b"*IDN?\r\n", b"iseg"),
    "manual-hv": (b"Have the tester OFF\n", b"waiting"),
    "keysight-34980a": (b"*IDN?\n", b"34980A"),
    "modbus-coils": (
        bytes.fromhex("000700000006010100000008"),
        bytes.fromhex("00070000000401010100"),
    ),
    "tdk-genesys": (b"ADR 6\rIDN?\r", b"LAMBDA"),
    "keithley-2460": (b"*IDN?\n", b"MODEL 2460"),
    "keithley-2461": (b"*IDN?\n", b"MODEL 2461"),
    "keithley-2400": (b"*IDN?\n", b"MODEL 2400"),
    "datataker-dt80": (b"1TK\r", b"degC"),
    "espec-p300": (b"ROM?\r\n", b"P3"),
    "watlow-f4t": (bytes.fromhex("000100000006010300000002"), bytes.fromhex("007c0000")),
    "weiss-simserv": (b"10012\xb61\r", b"1\xb61\r\n"),
}


def test_every_model_that_is_listed_can_be_served_to_a_plain_socket(empty_lab):
    lab = empty_lab
    listed = json.loads(lab.command("drivers", "--json").stdout)["drivers"]
    assert [entry["model"] for entry in listed] == list(QUESTIONS)
    for model, (question, answer) in QUESTIONS.items():
        server = lab.start("sim", "instrument", model)
        port = int(re.search(r":([0-9]+)", server.stderr.readline())[1])
        with socket.create_connection(("127.0.0.1", port), timeout=5) as client:
            client.sendall(question)
            heard = b""
            while answer not in heard and (more := client.recv(4096)):
                heard += more
        assert answer in heard
        if model == "espec-p300":
            second = lab.command("sim", "instrument", model, "--port", port)
            assert (second.returncode, "Choose another" in second.stderr) == (2, True)
        server.terminate()
        assert lab.finish(server).returncode == 0
    assert "Use: kikusui" in lab.command("sim", "instrument", "toaster").stderr
