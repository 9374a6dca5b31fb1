"""Real cells as tetrahedra, beside their voxels: volume, area and diffusion."""

import logging

from harness import folder_from

import mesocell

CELLS = ("RatS1-6-107", "B4-CA1-L-D63x1zACR3_1", "160524_7_4")
TETRAHEDRA, VOXELS = {"kind": "tet", "dx": "0.5 um"}, {"kind": "voxel", "dx": "0.25 um"}


def measures(geometry: dict[str, object]) -> tuple[int, float, float, float]:
    """Cells, volume, area, and the part of what starts at x < 0 that has left there in 50 ms."""
    experiment = mesocell.Experiment(
        geometry=geometry,
        membrane={"skin": {"of": "cell"}},
        diffusion={"A": "100 um^2/s"},
        initial=[{"species": "A", "concentration": "1 uM", "where": "x < 0"}],
        record=[{"name": "kept", "quantity": "A", "where": "x < 0"}],
    )
    simulation = mesocell.Simulation(experiment, rtol=1e-4)
    kept = simulation.run("50 ms", 2)["kept"]
    volumes, areas = (simulation.at(place).sizes for place in ("cell", "skin"))
    return len(volumes), volumes.sum(), areas.sum(), 1 - kept[1] / kept[0]


def main() -> None:
    logging.getLogger("mesocell").setLevel(logging.ERROR)
    folder = folder_from("MESOCELL_DATA", "the public data") / "morphologies"
    print("| Cell | Tetrahedra | Volume | Area | Diffusion |\n|---|--:|--:|--:|--:|")
    for name in CELLS:
        file = {"file": mesocell.load(folder / f"{name}.CNG.swc")}
        (count, *found), (_, *expected) = (measures(file | kind) for kind in (TETRAHEDRA, VOXELS))
        errors = " | ".join(f"{a / b - 1:+.2%}" for a, b in zip(found, expected, strict=True))
        print(f"| `{name}` | {count:,} | {errors} |", flush=True)


if __name__ == "__main__":
    main()
