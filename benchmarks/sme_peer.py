"""One run of the pixel simulator of Spatial Model Editor, for sbml_spatial.py.

`pip install sme==1.12.0` installs it. The arguments are a model, the end, the number of points
and an .npz file for the concentrations, by name, as time by z by y by x.
"""

import sys

import numpy as np
import sme

path, end, points, output = sys.argv[1], float(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
model = sme.open_sbml_file(path)
settings = model.simulation_settings
settings.simulator_type = sme.SimulatorType.Pixel
settings.options.pixel.max_err.rel = 1e-4
results = model.simulate(end, end / (points - 1), n_threads=1, settings=settings)
# Its images have their first row at the top.
fields = {
    name: np.array([result.species_concentration[name][:, ::-1] for result in results])
    for name in results[0].species_concentration
}
np.savez(output, **fields)
