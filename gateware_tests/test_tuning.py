"""The harness may take its short cut only through designs that it cannot get wrong."""

import pytest

from ictus_boards import tools
from ictus_boards.sim import tuning, verilator

DESIGN = """
module sim(input sys_clk, input pin, output reg a, output reg b, output c);
    wire gated = sys_clk | ~a;
    always @(posedge sys_clk) a <= pin;
    {}
endmodule
"""


@pytest.mark.parametrize(
    ("logic", "one_pass"),
    [
        ("always @(posedge gated) b <= ~b;", True),
        ("always @(negedge sys_clk) b <= a;", False),
        ("always @(posedge a) b <= ~b;", False),
        ("always @(posedge sys_clk, posedge a) if (a) b <= 0; else b <= pin;", False),
        ("assign c = pin ^ a;", False),
    ],
)
def test_one_pass_is_only_for_logic_on_the_rising_edge(tmp_path, logic, one_pass):
    (tmp_path / "sim.v").write_text(DESIGN.format(logic))
    tools.run([*verilator._VERILATOR, "sim.v"], tmp_path / "log", tools.verilator_environment())
    (tmp_path / "Vsim___024root__9__Slow.cpp").write_bytes(b'"\x98"')  # as a netlist's has
    assert tuning.settles_in_one_pass(tmp_path) == one_pass
