"""The CPU time of 10,000 EM soundings of six frequencies over 30 layers of cells, with their derivatives."""

import time

import numpy as np

import fe_swi

SOUNDINGS = 10_000
#: The orientations, separations and frequencies of a helicopter's bird, and of three spacings on the ground.
SYSTEMS: dict[str, tuple[float, list[str], list[float], list[float]]] = {
    "airborne": (35.0, ["HCP"] * 5 + ["VCA"], [7.92] * 5 + [9.06], [387, 1820, 8225, 41550, 133200, 5410]),
    "ground": (0.1, ["HCP"] * 3 + ["VCP"] * 3, [10, 20, 40] * 2, [6400, 1600, 400] * 2),
}


def seconds(domain: fe_swi.Domain, system: str, soundings: int) -> tuple[float, float]:
    """To find the columns; and for the values, their derivatives, and one product with those each way."""
    random, (height, *pairs) = np.random.default_rng(0), SYSTEMS[system]
    x, y = np.repeat(random.uniform(0, 2000, (2, soundings)), 6, axis=1)
    log_sigma, started = random.normal(-3, 1.5, domain.owned), time.process_time()
    model = fe_swi.EmModel(domain, fe_swi.Coils(x, y, height, *(np.tile(np.array(each), soundings) for each in pairs)))
    built = time.process_time()
    derivative = model.linearise(log_sigma)[1]
    derivative.transpose(derivative.apply(log_sigma))
    return built - started, time.process_time() - built


def main() -> None:
    print("| Cells | System | Columns (s) | Values and derivatives (s) |\n| --- | --- | --- | --- |")
    for cells in ("hexahedra", "tetrahedra"):
        domain = fe_swi.layered_mesh([2000, 2000], [50, 50, 2], [fe_swi.Stratum("sand", 0, -60)], cells=cells)
        seconds(domain, "airborne", 1)  # loads the kernels and measures the mesh
        for system in SYSTEMS:
            columns, response = seconds(domain, system, SOUNDINGS)
            print(f"| {domain.owned:,} {cells} | {system} | {columns:.1f} | {response:.1f} |")


if __name__ == "__main__":
    main()
