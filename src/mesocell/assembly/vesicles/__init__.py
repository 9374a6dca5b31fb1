"""Reads an experiment's vesicles and rafts."""

from collections.abc import Mapping
from dataclasses import replace

from mesocell.assembly.builder import ModelEditor
from mesocell.assembly.chemistry.equations import Equation
from mesocell.assembly.chemistry.species import SpeciesRegistry
from mesocell.assembly.mapping import LONE_COMPARTMENT, CompartmentMap
from mesocell.assembly.tables import in_table
from mesocell.assembly.vesicles.bodies import Bodies, bare, carrier_of
from mesocell.assembly.vesicles.exchanges import Exchanges
from mesocell.assembly.vesicles.groups import read_groups
from mesocell.assembly.vesicles.paths import read_path
from mesocell.assembly.vesicles.reactions import read_reaction
from mesocell.engine.methods.options import positive
from mesocell.errors import InputError, listing, suggestion
from mesocell.ir.experiment.schema import Tables
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import ITEM
from mesocell.ir.model import Compartment, Species
from mesocell.ir.model.vesicles import LUMEN, TOTALS, Path, Route, Rule, Vesicles

_NEED_BODIES = ("link", "path", "zone", "exocytosis", "endocytosis", "generation", "dissolution")


class VesicleReader:
    """Reads the tables of vesicles and rafts, and the equations that name one.

    Call `read` before the species are added to the model, and `add_totals` after that.
    """

    def __init__(
        self, tables: Tables, equations: Mapping[int, Equation], system_size: float | str | None
    ) -> None:
        self._tables = tables
        self._kinds = kinds = {**tables.vesicle, **tables.raft}
        self._names = {n: [p.species for p in e[0] + e[1]] for n, e in equations.items()}
        self._equations = {
            number: equation
            for number, equation in equations.items()
            if any(carrier_of(name) in kinds for name in self._names[number])
        }
        #: These equations name no vesicle or raft, and so are ordinary reactions.
        self.free_equations = {n: e for n, e in equations.items() if n not in self._equations}
        names = [name for number in self._equations for name in self._names[number]]
        places = [name.partition("@")[2] for name in names if carrier_of(name) not in kinds]
        #: The vesicles, rafts and their equations name these compartments and membranes.
        self.places = [id for id in [*(k.place for k in kinds.values()), *places] if id]
        #: `read` finds these ids of the species that count bodies, contents and firings.
        self._totals: list[str] = []
        self._check(system_size)

    def _check(self, system_size: float | str | None) -> None:
        tables, kinds = self._tables, self._kinds
        if not kinds:
            used = [f"[{key}]" for key in _NEED_BODIES if getattr(tables, key)]
            for key in used + [k for k in ("vesicle_dt", "track") if getattr(tables.run, k)]:
                raise InputError(f"{key} needs a [vesicle.NAME] or a [raft.NAME]. Add one.")
            return
        if system_size is not None:
            raise InputError("vesicles and rafts hold real molecules. Drop the system size.")
        given = [(f"[[initial]] {n}", t.species) for n, t in enumerate(tables.initial, 1)]
        given += [("[species]", f"{name}@{place}") for name, place in tables.species.items()]
        for label, name in given + [("[diffusion]", name) for name in tables.diffusion]:
            if carrier_of(name) in kinds:
                raise InputError(
                    f'in {label}, "{name}" is carried by "{carrier_of(name)}". Give it in that '
                    'table, under "surface", "lumen" or "surface_diffusion".'
                )
        for number, names in self._names.items():
            for place in map(carrier_of, names):
                if "." in place:
                    raise self._unknown(number, place, [])

    def _unknown(self, number: int, place: str, others: list[str]) -> InputError:
        known = [*self._kinds, *(name + LUMEN for name in self._tables.vesicle), *others]
        return InputError(
            f'in [[reaction]] {number}, there is no place "{place}".{suggestion(place, known)} '
            f"There are {listing(known, 10)}. A new compartment needs its [compartment.ID]."
        )

    def _check_places(self, mapping: CompartmentMap) -> None:
        """Refuses an equation that names an unknown place.

        A lone compartment takes any name, which a mistyped vesicle must not get away with.
        """
        tables, geometry = self._tables, self._tables.geometry
        known = [*mapping.model_compartments, *tables.compartment, *tables.membrane]
        known += [*tables.species.values(), *(kind.place or "" for kind in self._kinds.values())]
        known += [LONE_COMPARTMENT]
        is_unnamed = geometry and geometry.file is None and geometry.name is None
        regions = [*mapping.places.tiling.regions, *mapping.places.tiling.surfaces]
        inner = [shape.name for shape in geometry.inside] if geometry else []
        known += [name for name in regions if not is_unnamed or name in inner]
        for number, names in self._names.items():
            for place in map(carrier_of, names):
                if place and place not in known and place not in self._kinds:
                    raise self._unknown(number, place, [id for id in dict.fromkeys(known) if id])

    def read(self, builder: ModelEditor, registry: SpeciesRegistry) -> Vesicles:
        """Reads the tables, declares their free species, and adds their rate constants."""
        tables, mapping = self._tables, builder.mapping
        assert mapping is not None
        self._check_places(mapping)
        bodies = Bodies(builder, registry, mapping)
        groups = read_groups(bodies)
        rules: list[Rule] = []
        for number, equation in self._equations.items():
            with in_table(f"[[reaction]] {number}"):
                rules += read_reaction(bodies, number, tables.reaction[number - 1], equation)
        paths: dict[str, Path] = {}
        routes: list[Route] = []
        for name, table in tables.path.items():
            with in_table(f"[path.{name}]"):
                paths[name], own = read_path(bodies, name, table)
                routes += own
        exchanges = Exchanges(bodies)
        rules = _with_docking_distances(rules + exchanges.rules())
        kinds = bodies.kinds_with_holdings()
        with in_table("[run]"):
            step = "1 ms" if tables.run.vesicle_dt is None else tables.run.vesicle_dt
            step = positive(magnitude(step, bodies.time, "vesicle_dt"), "vesicle_dt")

        carried = [holding.id for kind in kinds.values() for holding in kind.holdings]
        named = dict.fromkeys(rule.name for rule in rules if rule.name)
        self._totals = [*kinds, *carried, *exchanges.outside, *named]
        return Vesicles(step, kinds, groups, tuple(rules), paths, tuple(routes), exchanges.zones)

    def add_totals(self, builder: ModelEditor, vesicles: Vesicles) -> Vesicles:
        """Adds a species for each total, and returns the vesicles with all that they change."""
        model, rules, totals = builder.model, vesicles.rules, self._totals
        for name in self._tables.diffusion:
            if not model.named(name) and name in map(bare, vesicles.holdings):
                raise InputError(
                    f'in [diffusion], "{name}" is never free. On a vesicle, give it a '
                    '"surface_diffusion".'
                )
        for name in filter(model.named, (name for name in totals if "@" not in name)):
            raise InputError(f'"{name}" is also the name of a species or reaction. Rename one.')
        free = {name for rule in rules for name in rule.inputs + rule.outputs}.difference(totals)
        ids = [model.named(name)[0] for name in sorted(free)]
        builder.make_variable(ids)
        model = builder.model
        added = (Species(id, TOTALS, 0.0, means_amount=True, unit=ITEM) for id in totals)
        builder.model = replace(
            model,
            compartments=(*model.compartments, Compartment(TOTALS, None, 0)),
            species=(*model.species, *added),
        )
        return replace(vesicles, changed=frozenset(ids + totals))


def _with_docking_distances(rules: list[Rule]) -> list[Rule]:
    """Lets a vesicle that has docked at a distance count as touching, to let go and to fuse."""
    reach: dict[tuple[str | None, str | None], float] = {}
    for rule in rules:
        key = rule.kind, rule.membrane
        reach[key] = max(reach.get(key, 0.0), rule.distance if rule.action == "react" else 0.0)
    return [
        replace(rule, distance=reach[rule.kind, rule.membrane])
        if rule.touches and all(carrier_of(name) != rule.membrane for name in rule.partners)
        else rule
        for rule in rules
    ]
