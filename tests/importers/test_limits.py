"""Input at a limit is read, and input past it is refused before it costs much."""

import base64
import gzip
import os
import pickle
import re
import signal
import struct
import sys
import tracemalloc
import zlib
from pathlib import Path

import h5py
import lems_files as n
import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (it maps memory for each core, so it comes before the cap)
import spatial_files as sp
import study_files as st
from geometry.samples import ABAQUS, VTU
from readable import CUSTOM, SAMPLES, hierarchy, meaning, written, zipped
from support import DECAY, ROOT, flux_model, math, package, sbml

from mesocell import InputError, MesocellError, ModelBuilder, load, save, simulate
from mesocell.ir import limits

TEXT = sbml(DECAY)
PAGE = (ROOT / "docs" / "files.md").read_text("utf-8")


def test_the_manual_states_every_limit():
    rows = re.findall(r"\| ([^|]+) \| `([A-Z_]+)` \|$", PAGE, re.M)
    stated = {name: value for value, name in rows}
    known = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert stated == {name: "1 GiB" if x == 2**30 else f"{x:,}" for name, x in known.items()}


def nested(opening, inner, closing, depth):
    return opening * depth + inner + closing * depth


def with_law(formula, more=""):
    """In the place of the rate constant."""
    text = TEXT.replace("<ci>k</ci>", formula)
    return text.replace("<listOfCompartments>", more + "<listOfCompartments>")


def negated(depth):
    return nested("<apply><minus/>", "<cn>1</cn>", "</apply>", depth)


def summed(terms, first=""):
    return f"<apply><plus/>{first}{'<cn>0</cn>' * terms}</apply>"


def doubling(levels):
    """Each function calls the one before it twice."""

    def call(k):
        return f"<apply><ci>f{k}</ci><ci>x</ci></apply>"

    bodies = ["<ci>x</ci>", *(f"<apply><plus/>{call(k) * 2}</apply>" for k in range(levels))]
    functions = "".join(
        f'<functionDefinition id="f{k}">{math(f"<lambda><bvar><ci>x</ci></bvar>{body}</lambda>")}'
        "</functionDefinition>"
        for k, body in enumerate(bodies)
    )
    return with_law(
        call(levels).replace(">x<", ">k<"),
        f"<listOfFunctionDefinitions>{functions}</listOfFunctionDefinitions>",
    )


def submodels(levels, width, body=DECAY):
    def parts(k):
        each = (f'<comp:submodel comp:id="s{j}" comp:modelRef="d{k}"/>' for j in range(width))
        return f"<comp:listOfSubmodels>{''.join(each)}</comp:listOfSubmodels>"

    inner = [*map(parts, range(1, levels)), body]
    models = "".join(
        f'<comp:modelDefinition id="d{k}">{x}</comp:modelDefinition>' for k, x in enumerate(inner)
    )
    outside = f"<comp:listOfModelDefinitions>{models}</comp:listOfModelDefinitions>"
    return sbml(parts(0), attributes=package("comp", required=True), outside=outside)


def level_1(formula):
    return (
        '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model>'
        '<listOfCompartments><compartment name="c"/></listOfCompartments>'
        '<listOfParameters><parameter name="x"/></listOfParameters>'
        f'<listOfRules><parameterRule name="x" formula="{formula}"/></listOfRules></model></sbml>'
    )


def with_goal(formula, more=""):
    custom = CUSTOM.replace("exp(-2 * x) ^ 2", formula).replace("<TimeD", f"{more}<TimeD")
    return n.lems(custom, n.network(pop="own"), record=["pop[0]/x"], length="0.1ms")


def holders(levels, structure, number=""):
    """Each component refers to the one before it."""
    return n.lems(
        '<ComponentType name="end"/><end id="h0"/><ComponentType name="holder">'
        '<Parameter name="n"/><ComponentReference name="a" type="Component"/>'
        f"<Structure>{structure}</Structure></ComponentType>",
        *(f'<holder id="h{k + 1}" a="h{k}" n="{number or 1}"/>' for k in range(levels)),
        target=f"h{levels}",
    )


def looped(depth):
    loops = nested('<ForEach instances="pop" as="a">', "", "</ForEach>", depth)
    type = f'<ComponentType name="all" extends="explicitInput"><Structure>{loops}</Structure>'
    return n.lems(n.LEAKY, f"{type}</ComponentType>", n.network("<all/>", pop=("leaky", 100)))


def abaqus_tree(levels, width):
    files = {
        f"{k}.inp": f"** {k}\n" + f"*INCLUDE, INPUT={k + 1}.inp\n" * width for k in range(levels)
    }
    return files | {f"{levels}.inp": ABAQUS if width == 1 else "**\n"}


def packed_vtu(count, full, last, block):
    stored = struct.pack(f"<{3 + count}I", count, full, last, *[len(block)] * count) + block * count
    text = VTU.replace('version="0.1"', 'compressor="vtkZLibDataCompressor"')
    return re.sub(r'"ascii">\n[^<]*', f'"binary">{base64.b64encode(stored).decode()}', text)


def study(**parts):
    return {"a.sedml": st.sedml(**parts), "model.xml": TEXT}


def steps(id, count):
    return st.tag("uniformRange", id=id, start=0, end=1, numberOfSteps=count)


def spatial(shape, **more):
    return sp.File([(-1, 1)] * 3, shape, **more).species("A", 1, 0.1).text()


def shifted(depth):
    move = '<spatial:csgTranslation translateX="0" translateY="0" translateZ="0">'
    return sp.csg(nested(move, sp.primitive("cube"), "</spatial:csgTranslation>", depth))


DEEP, BRACKETS = limits.DEEPEST_FORMULA, limits.DEEPEST_BRACKETS
GENE = '<fbc:geneProductRef fbc:geneProduct="g"/>'
PAST = {
    "xml": lambda: with_law("<cn>1</cn>", nested("<a>", "", "</a>", limits.DEEPEST_XML)),
    "xml, far": lambda: nested("<sbml>", "", "</sbml>", 100_000),
    "mesh xml": lambda: nested("<tetmesh>", "", "</tetmesh>", 100_000),
    "mathml": lambda: with_law(negated(DEEP)),
    "mathml, far": lambda: with_law(negated(1900)),
    "sum": lambda: with_law(summed(limits.MOST_OPERANDS + 1)),
    "sums in sums": lambda: with_law(summed(15_000, summed(15_000))),
    "level 1 sum": lambda: level_1("1" + "+1" * 200_000),
    "level 1 calls": lambda: level_1(nested("abs(", "1", ")", 19_000)),
    "genes": lambda: flux_model().replace(GENE, nested(f"<fbc:or>{GENE}", GENE, "</fbc:or>", 900)),
    "functions": lambda: doubling(60),
    "submodels": lambda: submodels(40, 2),
    "submodel depth": lambda: submodels(1500, 1),
    "large submodels": lambda: submodels(4, 15, DECAY.replace("<ci>k</ci>", summed(1000))),
    "shapes": lambda: spatial(shifted(900)),
    "kappa brackets": lambda: f"%var: 'a' {nested('(', '1', ')', BRACKETS + 1)}",
    "kappa signs": lambda: f"%var: 'a' {'- ' * 5000}1",
    "kappa difference": lambda: f"%var: 'a' 1{' - 1' * 5000}",
    "kappa text": lambda: "%var: 'a' 1\n%mod: [T] > 1 do $PRINT " + '"a" . ' * 5000 + '"a";',
    "lems brackets": lambda: with_goal(nested("(", "1", ")", BRACKETS + 1)),
    "lems sum": lambda: with_goal("1" + "+1" * 5000),
    "lems variables": lambda: with_goal(
        "v0",
        "".join(f'<DerivedVariable name="v{k}" value="v{k + 1}"/>' for k in range(2000)).replace(
            "v2000", "1"
        ),
    ),
    "lems assignments": lambda: with_goal(
        "1",
        '<OnCondition test="x .gt. 0">'
        + '<StateAssignment variable="x" value="x + x"/>' * 60
        + "</OnCondition>",
    ),
    "lems types": lambda: n.lems(
        *(f'<ComponentType name="t{k}" extends="t{k + 1}"/>' for k in range(2000)),
        '<ComponentType name="t2000"/><t0 id="net"/>',
    ),
    "lems prototypes": lambda: n.lems(
        *(f'<iafCell id="c{k}" extends="c{k + 1}"/>' for k in range(2000)),
        n.LEAKY.replace("leaky", "c2000"),
        n.network(pop="c0"),
    ),
    "population": lambda: n.lems(n.LEAKY, n.network(pop=("leaky", 10**12))),
    "populations": lambda: n.lems(n.LEAKY, n.network(a=("leaky", 6e6), b=("leaky", 6e6))),
    "populations in populations": lambda: holders(
        3, '<MultiInstantiate number="n" component="a"/>', 1000
    ),
    "doubled components": lambda: holders(50, '<ChildInstance component="a"/>' * 2),
    "component depth": lambda: holders(2000, '<ChildInstance component="a"/>'),
    "loops": lambda: looped(5),
    "divisions": lambda: n.lems(
        n.PASSIVE, n.cell(shape=n.cable(divisions="9" * 5000)), n.network(pop="cell")
    ),
    "toml lists": lambda: f"format = 1\nmodel = {nested('[', '', ']', 30)}",
    "toml lists, far": lambda: f"format = 1\nmodel = {nested('[', '', ']', 100_000)}",
    "toml keys": lambda: f"format = 1\n{'a.' * 100_000}a = 1",
    "typed formula": lambda: (
        f'format = 1\n[geometry]\nshape = "box"\nsize = 1\nunit = "um"\ndx = 1\n'
        f'[compartment.a]\nwhere = "{"-" * 5000}x > 0"'
    ),
    "abaqus depth": lambda: abaqus_tree(limits.DEEPEST_INCLUDE + 1, 1),
    "vtu": lambda: packed_vtu(2, 2**31, 0, b"x"),
    "sedml formula": lambda: study(generators=[st.generator("A", negated(250), v=st.A)]),
    "sedml ranges": lambda: study(
        tasks=[st.task(), st.repeat([steps(f"r{k}", 10**7) for k in range(100)], range="r0")]
    ),
}


def as_files(content):
    return content if isinstance(content, dict) else {"input": content}


def use(path):
    item = load(path)
    return item.run() if hasattr(item, "run") else simulate(path, 1, 2)


@pytest.fixture(autouse=True)
def capped():
    """Each test may map 1 GiB more, and take 20 s of the processor. Only Linux enforces this."""
    if sys.platform != "linux":
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    handler = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("it took too long"))
    signal.setitimer(signal.ITIMER_PROF, 20)
    if before[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**30, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, handler)


@pytest.fixture
def frugal():
    """Fails the test if Python and NumPy ever hold 100 MB."""
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8


@pytest.mark.parametrize("case", PAST)
def test_input_past_a_limit_is_refused(tmp_path, case):
    path = written(tmp_path, as_files(PAST[case]()))
    with pytest.raises(InputError, match=rf"(?s)^{re.escape(str(tmp_path))}.*the limit"):
        use(path)


def test_includes_that_multiply_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_INCLUDES", 100)
    with pytest.raises(InputError, match="over 100 times, which is the limit"):
        load(written(tmp_path, abaqus_tree(30, 10)))


@pytest.mark.parametrize("solver", ["ode", "ssa"])
@pytest.mark.parametrize(
    "law",
    [
        lambda: negated(DEEP - 2),
        lambda: nested("<apply><divide/>", "<cn>1</cn>", "<cn>1</cn></apply>", DEEP - 1),
        lambda: nested(
            "<apply><plus/>", "<cn>1</cn>", "<cn>0</cn></apply>", limits.DEEPEST_XML - 10
        ),
        lambda: summed(limits.MOST_OPERANDS - 10, "<cn>1</cn>"),
    ],
    ids=["signs", "quotients", "binary sums", "sum"],
)
def test_sbml_at_the_limits_is_run_and_saved(write, tmp_path, law, solver):
    options = {"solver": solver} | ({"seed": 1, "system_size": 100} if solver == "ssa" else {})
    save(load(write(with_law(law()))), tmp_path / "again.xml")
    plain = simulate(write(with_law("<cn>1</cn>")), 1, 2, **options)
    assert simulate(tmp_path / "again.xml", 1, 2, **options)["A"] == pytest.approx(plain["A"])


def test_other_input_at_the_limits_is_read(write, tmp_path):
    kappa = f"%obs: 'a' {nested('(1 + ', '1', ')', BRACKETS)}\n%obs: 'b' 1{' - 1' * DEEP}"
    result = simulate(write(kappa, "a.ka"), 1, 2, seed=1)
    assert (result["a"][0], result["b"][0]) == (BRACKETS + 1, 1 - DEEP)
    goals = nested("(0 + ", "1", ")", BRACKETS), "1" + " - 0" * DEEP, "1"
    assert len({simulate(write(with_goal(goal)))["pop[0]/x"][-1] for goal in goals}) == 1
    typed = ModelBuilder().assignment_rule("y", "1" + " - 1" * DEEP).build()
    assert simulate(typed, 1, 2)["y"][0] == 1 - DEEP
    assert len(load(write(submodels(limits.DEEPEST_INCLUDE, 1))).species) == 1
    assert simulate(write(doubling(3)), 1, 2)["[A]"][1] == pytest.approx(3 * np.exp(-4), 1e-5)
    assert len(load(written(tmp_path, abaqus_tree(limits.DEEPEST_INCLUDE, 1))).tetrahedra) == 2
    assert simulate(write(spatial(shifted(DEEP - 10))), 1, 2)["[A]"][1] == pytest.approx(1)


def test_what_needs_no_limit_may_be_of_any_depth(write):
    tree = "".join(f"(({k} 0 0 1)\n" for k in range(2, 5002)) + ")" * 5000
    cell = load(write(f"((Dendrite) (0 0 0 1) (1 0 0 1) {tree})", "a.asc"))
    assert sum(section.length for section in cell.sections) == pytest.approx(5001)
    doubled = "*ELSET, ELSET=top\ntop, TOP\n" * 100
    assert load(write(ABAQUS + doubled, "a.inp")).regions["top"].tolist() == [0]


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda x: zipped({"a.sedml": gzip.compress(x)})]
)
def test_a_file_is_refused_by_what_it_unpacks_to(write, monkeypatch, pack):
    monkeypatch.setattr(limits, "LARGEST_FILE", 1 << 20)
    with pytest.raises(InputError, match="GiB, which is the limit"):
        load(write(pack(b"<sedML>" + b" " * (1 << 20))))


def test_a_gzip_bomb_is_measured_without_being_kept(write, monkeypatch, frugal):
    monkeypatch.setattr(limits, "LARGEST_FILE", 1 << 27)
    with pytest.raises(InputError, match="unpacks to over"):
        load(write(gzip.compress(b"<sbml>") + gzip.compress(b" " * (1 << 20)) * 2000))


def test_abaqus_instances_count_towards_the_size(write, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FILE", 1 << 16)
    copies = "".join(f"*Instance, name=a{k}, part=p\n*End Instance\n" for k in range(500))
    with pytest.raises(InputError, match="with its instances written out"):
        load(write(f"*Part, name=p\n{ABAQUS}*End Part\n{copies}", "a.inp"))


@pytest.mark.parametrize(
    ("reader", "old", "new"),
    [
        ("gmsh-2", "$Nodes\n5", "$Nodes\n{}"),
        ("gmsh-4.1", "3 6 4 1", "3 6 4 {}"),
        ("tetgen", "5 3 0 0", "{} 3 0 0"),
        ("vtk", "POINTS 5", "POINTS {}"),
        ("vtk", "CELLS 3 14", "CELLS {0} {0}"),
        ("vtu", 'Points="5"', 'Points="{}"'),
        ("steps", 'nodes size="5"', 'nodes size="{}"'),
        ("spatial-image", 'numSamples1="2"', 'numSamples1="{}"'),
    ],
)
def test_a_count_in_a_header_is_not_taken_on_trust(tmp_path, reader, old, new, frugal):
    files = {name: text.replace(old, new.format(10**9)) for name, text in SAMPLES[reader].items()}
    with pytest.raises(InputError, match=r"announce|needs 4,000,000,000"):
        load(written(tmp_path, files))


def test_a_packed_array_is_unpacked_no_further_than_it_announces(write, frugal):
    with pytest.raises(InputError, match="cannot be decoded"):
        load(write(packed_vtu(100, 8, 0, zlib.compress(bytes(1 << 22))), "a.vtu"))


def test_a_target_cannot_search_the_model_at_every_level(tmp_path):
    path = written(tmp_path, study(generators=[st.generator("A", v="//*[//*[//*[//*]]]")]))
    with pytest.raises(MesocellError, match="within a condition within a condition"):
        load(path).run()


def _virtual(file, other):
    layout = h5py.VirtualLayout((3,), "f8")
    layout[:] = h5py.VirtualSource(other, "time", (3,))
    file.create_virtual_dataset("time", layout)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda f, other: f.update(time=h5py.ExternalLink(other, "time")), "another file"),
        (lambda f, other: f.create_dataset("time", (3,), "f8", external=other), "another file"),
        (_virtual, "another file"),
        (lambda f, _: f.create_dataset("time", (10**12,), "f8", chunks=(99,)), "the limit"),
    ],
)
@pytest.mark.parametrize("is_network", [False, True])
def test_hdf5_leads_to_no_other_file_and_no_endless_array(write, make, cause, is_network):
    path, other = (write(SAMPLES["result"]["main.h5"], name) for name in ("a.h5", "b.h5"))
    with h5py.File(path, "r+") as file:
        del file["time"]
        make(file, str(other))
        if is_network:
            del file["fields"]
            file.create_group("neuroml")
    with pytest.raises(InputError, match=cause):
        load(path)


XML = [
    name for name, files in SAMPLES.items() if str(next(iter(files.values()))).lstrip()[0] == "<"
]


def with_doctype(files, doctype):
    return {
        name: re.sub(r"<(?=\w)", lambda _: f"{doctype}<", text, count=1) if text[0] == "<" else text
        for name, text in files.items()
    }


@pytest.mark.parametrize("reader", XML)
def test_entities_are_refused_and_a_dtd_is_not_opened(tmp_path, write, server, reader):
    files, secret = SAMPLES[reader], write("<!ELEMENT", "broken.dtd")
    laughs = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 9}">' for k in range(12))
    for subset in (f'<!ENTITY e0 "a">{laughs}', f'<!ENTITY % e SYSTEM "{server}/e"> %e;'):
        with pytest.raises(InputError, match="declares XML entities"):
            meaning(written(tmp_path, with_doctype(files, f'<!DOCTYPE a SYSTEM ">" [{subset}]>')))
    clean = meaning(written(tmp_path, files))
    for dtd in (f"{server}/a.dtd", secret):
        named = with_doctype(files, f'<!DOCTYPE a SYSTEM "{dtd}">')
        assert meaning(written(tmp_path, named)) == clean


@pytest.mark.parametrize(("reader", "old"), [("sbml", 'value="0.'), ("steps", "0, 0, 1.")])
def test_an_entity_of_an_unread_dtd_does_not_vanish_from_a_number(tmp_path, reader, old):
    files = {name: text.replace(old, f"{old}&digit;") for name, text in SAMPLES[reader].items()}
    with pytest.raises(InputError, match="entities are not read"):
        load(written(tmp_path, with_doctype(files, '<!DOCTYPE a SYSTEM "a.dtd">')))


NAMING = ["sbml-comp", "lems", "neuroml-shape", "experiment", "sedml", "abaqus-included"]


def naming(reader, source):
    (name, text), *others = SAMPLES[reader].items()
    return dict([(name, re.sub(r"(others/)?other\.\w+", source, text)), *others])


@pytest.mark.parametrize("reader", NAMING)
def test_a_url_is_never_opened(tmp_path, server, reader):
    with pytest.raises(MesocellError, match=r"download|not a file here"):
        meaning(written(tmp_path, naming(reader, f"{server}/other.xml")))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("reader", NAMING)
def test_a_file_cannot_make_its_reader_wait_on_a_pipe(tmp_path, reader):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="not an ordinary file"):
        meaning(written(tmp_path, naming(reader, "pipe.csv")))


def test_an_external_model_that_is_not_used_is_not_opened(write, server):
    text = hierarchy(f"{server}/a.xml").replace("<comp:listOfSubmodels>", f"{DECAY}<!--")
    assert len(load(write(text.replace("</comp:listOfSubmodels>", "-->"))).species) == 1


def test_an_external_model_is_checked_as_a_main_one_is(write):
    write(TEXT.replace('stoichiometry="1"', 'stoichiometry="one"'), "part.xml")
    with pytest.raises(InputError, match=r"part\.xml, line 8: the SBML is not valid"):
        load(write(hierarchy("part.xml")))


def test_no_text_is_run_as_code(tmp_path, write):
    code = f"__import__('os').mkdir('{tmp_path / 'ran'}')"
    experiment = SAMPLES["experiment"]
    attempts = [
        with_goal(code),
        f"%var: 'a' {code}",
        level_1(code),
        study(generators=[st.generator("A", v=code)]),
        *(
            experiment | {"main.toml": experiment["main.toml"].replace(old, f'{start}{code}"')}
            for old, start in (('z > 0"', ""), ('2 /s"', "2 "), ('2 µM"', ""), ('A -> B"', ""))
        ),
    ]
    for attempt in attempts:
        with pytest.raises(MesocellError):
            use(written(tmp_path, as_files(attempt)))

    class Payload:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with h5py.File(path := tmp_path / "a.nml.h5", "w") as file:  # as PyTables stores an object
        file.create_group("neuroml").attrs["neuroml_top_level"] = np.bytes_(
            pickle.dumps(Payload(), 0)
        )
    with pytest.raises(InputError):
        load(path)
    assert not (tmp_path / "ran").exists()
