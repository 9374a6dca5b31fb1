"""Keeps the reference pages complete: they name all that the code has, and nothing else."""

import dataclasses
import inspect
import re
import typing

import h5py
import pytest
import typer
from manual import DOCS, PAGES, prose, rows, sections, spans, terms
from support import GENE, ROOT

import mesocell
from mesocell.cli import app
from mesocell.cli.suite import SUITES
from mesocell.ir.experiment import schema
from mesocell.test_suites.validation import VALIDATIONS

API = sections(DOCS / "api.md")
COMMANDS = typer.main.get_command(app).commands


def written(name, function):
    """As the reference writes a call: with the defaults, and without annotations."""
    shown = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]
    text = str(inspect.Signature(shown)).replace("'", '"').replace("<factory>", "...")
    return name + text


def members(kind, instance):
    found = {*dir(instance), *dir(kind)} - set(dir(typing.Mapping))
    return {
        written(name, value) if inspect.isfunction(value := getattr(kind, name, None)) else name
        for name in found
        if not name.startswith("_")
    }


def documented(heading):
    """Without the forms that index an object."""
    return {term for term in terms(API[heading]) if "[" not in term}


@pytest.fixture(scope="module")
def stored():
    return mesocell.load(ROOT / "tests" / "samples" / "tracks-v3.h5")


@pytest.fixture(scope="module")
def objects(stored):
    """One of each public class, and of those that only methods give."""
    experiment = mesocell.load(ROOT / "examples" / "clock-in-a-cell.toml")
    simulation = mesocell.Simulation(experiment)
    study = mesocell.load(ROOT / "examples" / "clock.sedml")
    found = [
        experiment,
        simulation,
        simulation.at(),
        stored,
        stored.tracks,
        simulation.run(1, 2).field("[mRNA]"),
        study,
        study.run(),
        mesocell.ModelBuilder(),
        mesocell.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 1, 2, 3]]),
        mesocell.load(ROOT / "examples" / "neuron.swc"),
    ]
    return {type(each).__name__: each for each in found}


def test_the_api_has_every_public_name(objects):
    classes = {*objects, "Model"}
    plain = documented("Functions") | documented("Errors and notices")
    functions = {n: f for n in mesocell.__all__ if inspect.isfunction(f := getattr(mesocell, n))}
    others = set(mesocell.__all__) - classes - functions.keys()
    assert plain == {*(written(*each) for each in functions.items()), *others}
    assert {f"`{name}`" for name in classes} <= API.keys()


def test_the_api_has_every_member_of_each_class(objects):
    for name, each in objects.items():
        assert documented(f"`{name}`") == members(type(each), each), name
    model = mesocell.load(GENE)
    assert documented("`Model`") <= members(mesocell.Model, model)  # the rest is the IR's own


@pytest.mark.parametrize("name", ["Simulation", "ModelBuilder", "Experiment", "Mesh"])
def test_the_api_has_each_constructor(name):
    assert written(name, getattr(mesocell, name)) in spans(API[f"`{name}`"])


@pytest.mark.parametrize(
    ("heading", "function"),
    [
        ("Options of `Simulation`", mesocell.Simulation),
        ("Options of `run`", mesocell.Simulation.run),
        ("Options of `plot`", mesocell.Result.plot),
    ],
)
def test_the_api_explains_every_option(heading, function):
    assert terms(API[heading]) == inspect.signature(function).parameters.keys() - {"self", "model"}


def test_the_api_has_every_column_of_the_tracks(stored):
    meanings = {spans(row[0])[0]: set(spans(row[1])) for row in rows(API["`Tracks`"])}
    for field in dataclasses.fields(stored.tracks):
        columns = getattr(getattr(stored.tracks, field.name), "dtype", None)
        if columns is not None and columns.names:
            assert set(columns.names) <= meanings[field.name]


def flags(command):
    names = (name for p in command.params for name in (*p.opts, *p.secondary_opts))
    return {name for name in names if name.startswith("-")}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_all_its_flags(name):
    text = sections(DOCS / "command-line.md")[f"`{name}`"]
    assert {term.split()[0] for term in terms(text) if term[0] == "-"} == flags(COMMANDS[name])


def test_the_flags_within_sentences_exist():
    for span in (span for page in PAGES for span in spans(prose(page))):
        if match := re.match(f"mesocell ({'|'.join(COMMANDS)}) ", span):
            assert set(re.findall(r" (--?[a-z-]+)", span)) <= flags(COMMANDS[match[1]]), span


def test_every_environment_variable_is_named():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "src").rglob("*.py"))
    text = sections(DOCS / "command-line.md")["Environment"]
    assert set(re.findall(r"\bMESOCELL_[A-Z_]+", source)) <= terms(text)


def nested(annotation):
    """The type, and all that it is made of."""
    return [annotation, *(each for part in typing.get_args(annotation) for each in nested(part))]


def tables_in(table):
    return {
        key: kind
        for key, field in table.model_fields.items()
        for kind in nested(field.annotation)
        if inspect.isclass(kind) and issubclass(kind, schema.Table)
    }


def table_named(name):
    table = schema.Tables
    for key in re.findall(r"[a-z_]+", name):
        table = tables_in(table)[key]
    return table


def test_experiment_files_have_every_key_and_choice():
    seen = set()
    for heading, text in sections(DOCS / "experiment-files.md").items():
        tables = [schema.Tables] if heading == "Top level" else [*map(table_named, spans(heading))]
        fields = [item for table in tables for item in table.model_fields.items()]
        keys = {re.search("[a-z_]+", term)[0] for term in terms(text)}
        assert not tables or keys == {key for key, _ in fields}, heading
        choices = {x for _, f in fields for x in nested(f.annotation) if isinstance(x, str)}
        assert {f'"{choice}"' for choice in choices} <= set(spans(text)), heading
        seen.update(tables)
    assert {inner for table in seen for inner in tables_in(table).values()} | {
        schema.Tables
    } == seen


def layout(path):
    """The datasets and the attributes, with `N` for each number in a path."""
    found = set()

    def add(_, item):
        name = re.sub(r"/\d+\b", "/N", item.name)
        found.update((name, attribute) for attribute in item.attrs)
        if isinstance(item, h5py.Dataset):
            found.add((re.sub(r"(?<=/checkpoint/state/).*", "NAME", name), None))

    with h5py.File(path) as file:
        add("", file)
        file.visititems(add)
    return found


def described(*headings):
    found, texts = set(), sections(DOCS / "result-files.md")
    for paths, attributes, _ in (row for heading in headings for row in rows(texts[heading])):
        found |= {(path, name) for path in spans(paths) for name in spans(attributes) or [None]}
    return found


def test_result_files_have_every_dataset_and_attribute(stored, tmp_path):
    examples, saved = ROOT / "examples", tmp_path / "checkpoint.h5"
    results = [
        stored,
        mesocell.simulate(examples / "clock-in-a-cell.toml", 1, 2),
        mesocell.simulate(examples / "kappa" / "kinase.ka", 51, 2, seed=1, values={"K": 1}),
        mesocell.simulate(GENE, 1, 2, solver="hybrid", runs=2, system_size=1, checkpoint=saved),
        mesocell.steady_state(GENE),
    ]
    for number, result in enumerate(results):
        result.save(tmp_path / f"{number}.h5")
    found = set().union(*map(layout, tmp_path.glob("*.h5")))
    assert found == described("HDF5", "Fields", "Tracks", "Checkpoints")
    keys = {key for result in results for key in result.settings}
    assert keys <= terms(sections(DOCS / "result-files.md")["Settings"])


def test_result_files_have_every_attribute_of_a_report(objects, tmp_path):
    objects["StudyResult"].save(tmp_path)
    found = {name for _, name in layout(tmp_path / "reports.h5") if name}
    assert found == {name for _, name in described("Reports of a study") if name}


def test_result_files_have_every_suffix(stored, tmp_path):
    with pytest.raises(mesocell.InputError) as refusal:
        stored.save(tmp_path / "result.unknown")
    known = set(re.findall(r'"(\.\w+)"', str(refusal.value)))
    assert known == terms(sections(DOCS / "result-files.md")["Formats"])


def test_the_validation_page_has_every_suite_and_case():
    named = {span.split()[0] for span in spans(prose(DOCS / "validation.md"))}
    assert {*SUITES, *VALIDATIONS} <= named
