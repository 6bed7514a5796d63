"""`peer_pygimli.py INPUT.npz OUTPUT.npz ITERATIONS`: pyGIMLi's 2.5-D inversion of a line along x, with its defaults.

The input holds `electrodes` (n, 3), their indices `abmn` for each reading, `resistance` and `errors`. The output holds
the predicted `resistance`, and pyGIMLi's own `chi2`. Nothing of fe-swi is imported.
"""

import sys

import numpy as np
import pygimli
from pygimli.physics import ert


def main(source: str, target: str, iterations: int) -> None:
    given, line = np.load(source), pygimli.DataContainerERT()
    pygimli.setThreadCount(1)
    for x, _, z in given["electrodes"]:
        line.createSensor([x, z])
    for row, electrodes in enumerate(given["abmn"].tolist()):
        line.createFourPointData(row, *electrodes)
    factors = np.array(ert.createGeometricFactors(line, numerical=True, skipCache=True))
    line["k"], line["rhoa"] = factors, factors * given["resistance"]
    line["err"] = given["errors"] / np.abs(given["resistance"])

    manager = ert.ERTManager(line)
    # By default the Jacobian gets two threads fewer than there are cores. With none, it is silently zero.
    manager.fop._core.setThreadCount(1)
    manager.invert(maxIter=iterations)
    np.savez(target, resistance=np.array(manager.inv.response) / factors, chi2=manager.inv.chi2())


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
