"""For testing drivers with pytest: a simulated rig, and the contract that each role must keep.

`pytest_plugins = ["pidlab.testing"]` gives the fixture `simulated_rig`.
"""

import pytest

pytest.register_assert_rewrite("pidlab.testing._contract", "pidlab.testing._role_contracts")

from pidlab.testing._role_contracts import (  # noqa: E402
    ChamberContract,
    HighVoltageContract,
    LoggerContract,
    MatrixContract,
    TracerContract,
)
from pidlab.testing._simulated_rig import SimulatedRig, simulated_rig  # noqa: E402

__all__ = [
    "ChamberContract",
    "HighVoltageContract",
    "LoggerContract",
    "MatrixContract",
    "SimulatedRig",
    "TracerContract",
    "simulated_rig",
]
