"""A gas formulation of your own, in one file: tangents in place of the cone of `misocp`.

    gaspower solve belgium --plugin examples/my_formulation.py --gas tangents --out pipe:5
    gaspower compare belgium --plugin examples/my_formulation.py --gas tangents,misocp,exact
    python examples/my_formulation.py

The parabola f² lies above each of its tangents, so  f² ≤ k·|drop|  implies, for any flow q,

    2·q·|f| − q² ≤ k·|drop|.

A few of those make a relaxation that is a MILP, which HiGHS can solve.
"""

import gaspower as gp
from gaspower.formulations import add_directions, add_pressures


@gp.register_formulation("gas", "tangents", kind="relaxation", law="weymouth")
def tangents(b, gas, options):
    """Direction binaries, and `segments` tangents to each Weymouth curve."""
    add_pressures(b, gas)  # squared pressures, compressors, valves, and each pipe's `drop`
    add_directions(b, gas)  # `size` is |flow|, and `loss` is |drop|

    @b.Constraint(b.PIPES, range(1, options.segments + 1))
    def tangent(b, a, m):
        pipe = gas.pipes[a]
        q = pipe.span * m / options.segments
        return (2 * q * b.size[a] - q**2) / pipe.k <= b.loss[a]


if __name__ == "__main__":
    print(gp.testing.check_formulation("gas", "tangents"))
