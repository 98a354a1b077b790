"""Late, lost and broken replies, in process and through the real pyvisa and pyserial."""

import contextlib
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidlab.campaign._clock import VirtualClock
from pidlab_drivers import (
    Connection,
    InstrumentError,
    Keysight34980a,
    KikusuiTos7210s,
    LinkError,
    _replies,
    link_to,
)
from pidlab_sim import Bench, RigServer


@pytest.fixture
def served():
    bench, stop = Bench(), threading.Event()
    with RigServer(bench) as server:
        matrix = server.listen("matrix")
        addresses = {
            "visa": f"TCPIP0::127.0.0.1::{matrix}::SOCKET",
            "socket": f"socket://127.0.0.1:{matrix}",
            "serial": server.serial_address("matrix"),
            "hv": server.serial_address("hv"),
        }
        thread = threading.Thread(target=server.serve, args=(stop,))
        thread.start()
        yield bench, addresses
        stop.set()
        thread.join()


@given(delay_s=st.floats(2.01, 9), asks_before=st.integers(0, 6))
def test_a_late_reply_is_never_the_answer_to_another_question(delay_s, asks_before):
    bench, clock = Bench(), VirtualClock(0.0)
    bench.rig.switch(close=["1001"])
    matrix = Keysight34980a(Connection(bench.link("matrix", clock), "matrix", clock=clock))
    answers = 0
    for turn in range(14):
        if turn == asks_before:
            bench.ports["matrix"].next_reply_delay_s = delay_s
        relay, expected = [("1001", {"1001"}), ("1002", set())][turn % 2]
        with contextlib.suppress(InstrumentError):
            if not matrix.is_connected:
                matrix.connect()
            assert matrix.closed_relays([relay]) == expected
            answers += 1
    assert 7 <= answers < 14


@pytest.mark.parametrize("kind", ["visa", "socket", "serial"])
@pytest.mark.parametrize("fault", ["late", "half_reply", "garbage"])
def test_real_links_recover_from_a_bad_reply(served, kind, fault):
    bench, addresses = served
    connection = Connection(link_to(addresses[kind]), "matrix")
    with Keysight34980a(connection) as matrix:
        matrix.close_relays(["1001"])
        if fault == "late":
            bench.ports["matrix"].next_reply_delay_s = 0.8
        else:
            bench.ports["matrix"].next_reply_damage = fault
        connection.timeout_s = 0.2
        with pytest.raises(InstrumentError):
            matrix.closed_relays(["1001"])
        with pytest.raises(LinkError, match="not connected"):
            matrix.closed_relays(["1002"])
        connection.timeout_s = 5
        matrix.connect()
        assert matrix.closed_relays(["1002"]) == set()


def test_threads_each_get_their_own_answer(served):
    with Keysight34980a(served[1]["visa"]) as matrix, ThreadPoolExecutor(4) as pool:
        matrix.close_relays(["1001"])
        relays = ["1001", "1002"] * 100
        answers = list(pool.map(lambda relay: matrix.closed_relays([relay]), relays))
    assert answers == [{"1001"}, set()] * 100


def test_a_driver_works_alone_and_its_with_block_switches_off(served):
    bench, addresses = served
    with KikusuiTos7210s(addresses["hv"]) as tester:
        tester.configure(-600, 1e-3)
        tester.output_on()
        assert tester.read().voltage_v.value == bench.rig.bus_v[0] == -600
    assert not bench.rig.hv_is_on


@pytest.mark.parametrize(
    "form",
    ["TCPIP0::127.0.0.1::{}::SOCKET", "socket://127.0.0.1:{}", "no-such-port-{}", "NONSENSE::{}"],
)
def test_an_address_with_nothing_behind_it(form):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match=r"^matrix: "):
            Keysight34980a(form.format(reserved.getsockname()[1])).connect()


@given(st.text(max_size=12) | st.from_regex(r"[-+0-9.eE_naif ]{1,8}", fullmatch=True))
def test_a_number_is_parsed_only_from_a_plain_finite_number(text):
    with contextlib.suppress(ValueError):
        value = _replies.number(text)
        assert value == float(text)
        assert abs(value) < float("inf")
        assert set(text.strip()) <= set("+-0123456789.eE")


@pytest.mark.parametrize("kind", ["visa", "socket", "serial"])
def test_connecting_through_a_real_link_sends_only_the_drivers_bytes(served, kind):
    bench, addresses = served
    port, heard = bench.ports["matrix"], []
    reply_to = port.reply_to
    port.reply_to = lambda line: heard.append(line) or reply_to(line)
    with Keysight34980a(addresses[kind]):
        assert heard == [b"*IDN?", b"*CLS", b"*OPC?"]
