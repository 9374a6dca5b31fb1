"""Runs the table of docs/solvers.md, cell by cell.

A stochastic cell must lie within five standard deviations: a false alarm in under 1e-3 of the
seeds, for the whole table.
"""

import functools
import re
from math import e, exp, pi, sqrt
from typing import NamedTuple

import lems_files as nml
import pytest
from kappa import kappa
from scipy.integrate import solve_ivp
from spatial_files import File, analytic
from support import ROOT, counted, flux_model

import mesocell
from mesocell import Experiment, InputError, Simulation
from mesocell.engine.methods.solvers import SOLVERS, Solver

N = 4000
GEOMETRIES = {
    "tetrahedra": {"kind": "tet", "dx": 0.9},
    "voxels": {"dx": 0.5},
    "cables": {"kind": "cable", "dx": 0.5},
    "voxels and cables": {"dx": 0.5, "cable_dx": 0.5, "resolve": ["near"]},
}


def read_table():
    """By model and geometry, the text of each solver's cell."""
    page = (ROOT / "docs" / "solvers.md").read_text("utf-8")
    lines = re.search(r"^\| Model \|.*?\n\n", page, re.DOTALL | re.MULTILINE)[0].strip()
    header, _, *rows = ([x.strip() for x in line.split("|")[1:-1]] for line in lines.splitlines())
    table, kind = {}, None
    for name, geometries, *cells in rows:
        kind = name or kind
        for geometry in geometries.replace("any", ", ".join(GEOMETRIES)).split(", "):
            table[kind, geometry] = dict(
                zip((x.strip("`") for x in header[2:]), cells, strict=True)
            )
    return table


TABLE = read_table()


class Case(NamedTuple):
    source: object
    #: By selection: the mean at the end, and a bound on its sd in a stochastic run.
    expected: dict
    end: float | str | None = 1.0
    stochastic: list | None = None
    dt: float = 1e-3


def molecules(mean):
    """No count here has over twice the variance of Poisson's."""
    return mean, sqrt(2 * mean)


def cylinder(*names):
    """It is 2 µm long and 1 µm wide."""
    ends = [2 * k / len(names) for k in range(len(names) + 1)]
    return "".join(
        f'<segment id="{k}" name="{name}">'
        + f'<parent segment="{k - 1}"/>' * bool(k)
        + f'<proximal x="{ends[k]}" y="0" z="0" diameter="1"/>'
        + f'<distal x="{ends[k + 1]}" y="0" z="0" diameter="1"/></segment>'
        for k, name in enumerate(names)
    )


#: Half of its 125,000 channels are open. They take the membrane from -70 to -50 mV, with a tau of
#: 10 ms.
RATE = 'type="HHExpRate" rate="0.1per_ms" midpoint="0mV" scale="1e9V"'
GATED = (
    '<ionChannelHH id="gated" conductance="1e-4pS" species="ca"><gateHHrates id="m" instances="1">'
    f"<forwardRate {RATE}/><reverseRate {RATE}/></gateHHrates></ionChannelHH>"
)
DENSITY = (
    '<channelDensity id="calcium" ionChannel="gated" ion="ca" '
    'condDensity="2S_per_m2" erev="-50mV"/>'
)
RISE = 0.02 * (1 - 1 / e)
IONS = 0.01 * 2e-12 * pi * RISE / (2 * 1.602176634e-19)
#: Whole ions make the potential as noisy as their number.
COUPLED = {"v": (RISE - 0.07, RISE * sqrt(2 / IONS))}


class Cases:
    """A method for each row of the table. `geometry` is None, or a table without its file."""

    def __init__(self, folder):
        self._folder = folder

    def _load(self, text, name):
        (self._folder / name).write_text(text)
        return mesocell.load(self._folder / name)

    @functools.cache  # noqa: B019
    def _cell(self, *sections):
        cell = nml.cell(DENSITY, shape=cylinder(*sections))
        return self._load(nml.neuroml(GATED, cell, nml.network(pop="cell")), "cell.nml")

    def _placed(self, model, geometry, **tables):
        if geometry:
            tables["geometry"] = geometry | {"file": self._cell("near", "far").morphology}
            tables.setdefault("diffusion", {"A": 0.1})
        return Experiment(model=model, **tables)

    def _network(self, builder, geometry, A=N / e, B=N - N / e, **others):
        expected = {id: molecules(x) for id, x in {"A": A, "B": B, **others}.items()}
        return Case(self._placed(builder.build(), geometry), expected, stochastic=["B"])

    @staticmethod
    def _decay():
        return counted(A=N, B=0).reaction("A ->", k=1).reaction("A -> A + B", k=1)

    def reactions(self, geometry):
        case = self._network(self._decay(), geometry)
        if geometry is None:
            return case
        # All start in one half, and are mixed by the end.
        start = [{"species": "A", "count": 0}, {"species": "A", "count": N, "where": "x < 1"}]
        far = {"name": "far", "quantity": "[A]", "where": "x > 1"}
        source = case.source.replace(diffusion={"A": 4}, initial=start, record=[far])
        mixed = {"far": (N / e, 2 * sqrt(N / e))}
        return case._replace(source=source, expected=case.expected | mixed, dt=2e-4)

    def events(self, geometry):
        builder = self._decay().event("time >= 0.5", {"A": N})
        return self._network(builder, geometry, N * exp(-0.5), 2 * N * (1 - exp(-0.5)))

    def assignment_and_rate_rules(self, geometry):
        builder = self._decay().parameter("p", 0).rate_rule("p", "A").assignment_rule("q", "2 * A")
        return self._network(builder, geometry, p=N - N / e, q=2 * N / e)

    def linear_algebraic_rules(self, geometry):
        builder = self._decay().parameter("y", 1).algebraic_rule("y", "y - 2 * A")
        return self._network(builder, geometry, y=2 * N / e)

    def other_algebraic_rules(self, geometry):
        builder = self._decay().parameter("y", N).algebraic_rule("y", "y^2 - 4 * A^2")
        return self._network(builder, geometry, y=2 * N / e)

    def delays(self, geometry):
        builder = self._decay().assignment_rule("then", "delay(A, 0.5)")
        return self._network(builder, geometry, then=N * exp(-0.5))

    def fast_reactions(self, geometry):
        builder = self._decay().species("F", amount=0).reaction("A <-> F", "A - F", fast=True)
        return self._network(builder, geometry, N / 2 * exp(-0.5), N * (1 - exp(-0.5)))

    def flux_balance(self, geometry):
        text = flux_model().replace('id="c"', 'id="c" spatialDimensions="3"')
        return Case(self._placed(self._load(text, "flux.xml"), geometry), {"growth": (5, 0)}, None)

    def sbml_spatial(self, geometry):
        file = File([(0, 2), (0, 1), (0, 1)], analytic(cell="true"))
        file.species("A", f"{N / 2} * x", 0.1).species("B", 0, 0)
        file.reaction("A ->", "A").reaction("-> B", "A")
        source = Experiment(model=self._load(file.text(), "own.xml"), geometry={"dx": 0.5})
        expected = {"count(A)": molecules(N / e), "count(B)": molecules(N - N / e)}
        return Case(source, expected, stochastic=["B"])

    def _rules(self, more, geometry, left=N / e, **tables):
        model = kappa(
            f"%agent: A(s{{u p}}, l, r)\n%init: {N} A()\nA(s{{u/p}}) @ 1\n"
            f"%obs: 'left' |A(s{{u}})|\n{more}"
        )
        source = self._placed(model, geometry, **tables) if geometry or tables else model
        return Case(source, {"left": molecules(left)})

    def kappa_that_expands(self, geometry):
        return self._rules("", geometry)

    def kappa_that_does_not_expand(self, geometry):
        return self._rules("A(s{p}, r[./1]), A(s{p}, l[./1]) @ 1e-4", geometry)

    def kappa_that_adds_agents_in_mid_run(self, geometry):
        more = f"%mod: [T] > 0.5 do $ADD {N} A();"
        return self._rules(more, geometry, N / e + N * exp(-0.5))

    def kappa_beside_reactions(self, geometry):
        loss = [{"equation": "A ->", "rate": "1 1/s"}]
        return self._rules("", geometry, N * exp(-2), reaction=loss, rules={"time": "s"})

    def lems_point_cells_and_networks(self, geometry):
        synapse = '<expOneSynapse id="synapse" gbase="10nS" erev="0mV" tauDecay="5ms"/>'
        network = nml.network(nml.connect("in", "pop", "synapse"), pop="leaky", **{"in": "train"})
        parts = nml.LEAKY, synapse, nml.spikes(2), network
        text = nml.lems(*parts, record=["pop[0]/v"], length="10ms", step="0.005ms")

        def slope(t, v):
            return -100 * (v + 0.07 + exp(-200 * t) * v)

        exact = solve_ivp(slope, (0, 0.008), [-0.07], rtol=1e-9).y[0, -1]
        return Case(self._load(text, "net.xml"), {"pop[0]/v": (exact, 0)}, 0.01, ["pop"], None)

    def _alone(self, *sections):
        expected = {"pop[0]/v": (RISE - 0.07, 0.003 * RISE)}
        return Case(self._cell(*sections), expected, 0.01, ["calcium"], None)

    def cells_of_one_compartment(self, geometry):
        return self._alone("soma")

    def cells_of_several_compartments(self, geometry):
        return self._alone("near", "far")

    def _driven(self, geometry, expected, stochastic, models=(), ion="Ca", **tables):
        if geometry:
            tables |= {"geometry": geometry, "diffusion": {ion: 1}}
        source = Experiment(
            model=[self._cell("near", "far"), *models],
            ion={"ca": {"species": ion, "reversal": "own"}},
            **tables,
        )
        return Case(source, COUPLED | expected, "10 ms", stochastic, None)

    def cells_that_drive_reactions(self, geometry):
        """The integral of the ions is IONS / (e - 1) times 10 ms."""
        making = [{"equation": "Ca -> Ca + B", "rate": "100 1/s"}]
        expected = {"count(Ca)": molecules(IONS), "count(B)": molecules(IONS / (e - 1))}
        return self._driven(geometry, expected, ["calcium", "B"], reaction=making)

    def cells_that_drive_kappa(self, geometry):
        rules = kappa("%agent: ca(s{u p})\nca(s{u/p}) @ 0.1\n%obs: 'ions' |ca()|")
        stochastic = ["calcium"] if geometry else None
        expected = {"ions": molecules(IONS)}
        return self._driven(geometry, expected, stochastic, [rules], "ca", rules={"time": "ms"})

    CARGO = {  # noqa: RUF012
        "vesicle": {"sv": {"diameter": 0.05, "diffusion": 0.1, "count": 10, "surface": {"S": 100}}},
        "reaction": [{"equation": "S@sv -> P@sv", "rate": "100 1/s"}],
    }

    def vesicles_and_rafts(self, geometry):
        source = self._placed((), geometry, diffusion={}, **self.CARGO)
        return Case(source, {"count(S@sv)": molecules(1000 / e)}, 0.01)

    def cells_that_drive_vesicles(self, geometry):
        expected = {"count(S@sv)": molecules(1000 / e), "count(Ca)": molecules(IONS)}
        return self._driven(geometry, expected, ["chemistry"], **self.CARGO)


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    methods = Cases(tmp_path_factory.mktemp("matrix"))

    @functools.cache
    def case(kind, geometry):
        return getattr(methods, re.sub(r"\W", "_", kind.lower()))(GEOMETRIES.get(geometry))

    return case


def run(case, solver, is_default=False):
    options = {"dt": case.dt} if solver == "rk4" else {}
    options |= {"stochastic": case.stochastic} if solver == "hybrid" else {}
    select, solver = list(case.expected), None if is_default else solver
    simulation = Simulation(case.source, solver, select=select, seed=1, threads=1, **options)
    return simulation.run(case.end, case.end and 2)


def works(kind, geometry, solver):
    return "yes" in TABLE[kind, geometry][solver]


def check_way_out(message, kind, geometry, cell):
    """Whatever the table says "yes" to is run by its own test."""
    if cell.startswith("`"):
        geometry = geometry if any(works(kind, geometry, s) for s in SOLVERS) else "none"
        assert f"--solver {cell.strip('`')}" in message and works(kind, geometry, cell.strip("`"))
        return
    words = {"none": r"[Rr]emove the \[geometry\]|without a geometry", "tetrahedra": "tetrahedra"}
    assert re.search(words[cell], message)
    named = re.findall(r"--solver (\w+)", message) or SOLVERS
    assert any(works(kind, cell, solver) for solver in named)


@pytest.mark.parametrize("solver", [solver.value for solver in Solver])
@pytest.mark.parametrize(("kind", "geometry"), TABLE)
def test_a_cell_is_right_or_names_one_that_is(cases, kind, geometry, solver):
    cell, case = TABLE[kind, geometry][solver], cases(kind, geometry)
    if "yes" not in cell:
        with pytest.raises(InputError) as error:
            run(case, solver)
        check_way_out(str(error.value), kind, geometry, cell)
        return
    result = run(case, solver, is_default=cell == "**yes**")
    is_exact = (solver, geometry) == ("split", "none")
    assert result.settings["solver"] == ("ssa" if is_exact else solver)
    for name, (mean, sd) in case.expected.items():
        noise = 5 * sd * Solver(solver).is_stochastic
        assert abs(result[name][-1] - mean) <= noise + 1e-3 * abs(mean), name
