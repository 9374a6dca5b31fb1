"""The commands, on NeuroML and LEMS."""

import json
import zipfile

import numpy as np
import pytest
from lems_files import (
    CHARGED,
    LEAKY,
    PASSIVE,
    cable,
    cell,
    charging,
    lems,
    network,
    neuroml,
    spikes,
)
from numpy.testing import assert_allclose
from study_files import tag
from support import command

from mesocell import InputError, load, simulate


def events(name, format, **sources):
    chosen = "".join(
        f'<EventSelection id="{id}" select="{path}" eventPort="spike"/>'
        for id, path in sources.items()
    )
    return tag("EventOutputFile", chosen, id=name, fileName=name, format=format)


def column(name):
    return tag("OutputFile", '<OutputColumn id="v" quantity="pop[0]/v"/>', id="o", fileName=name)


SIMULATION = lems(
    *CHARGED[:3],
    spikes(1.005, 30.005, 30.025),
    CHARGED[3].replace("<explicit", '<population id="src" component="train" size="1"/><explicit'),
    outputs=column("results/v.dat")
    + events("a.spikes", "TIME_ID", soma="pop[0]", train="src[0]")
    + events("b.spikes", "ID_TIME", soma="pop[0]"),
)


@pytest.mark.parametrize("options", [(), ("--dt", "10 us")])
def test_a_simulation_writes_the_files_that_it_names(write, tmp_path, options):
    out = tmp_path / "out"
    assert command("run", write(SIMULATION), "-o", out, *options).stdout == ""
    time, v = np.loadtxt(out / "results/v.dat").T
    assert_allclose(time, np.arange(4001) * 1e-5, 1e-12)
    assert_allclose(v, charging(time), atol=1e-8)
    rows = ["0.00101\ttrain", "0.01194\tsoma", "0.03001\ttrain", "0.03003\ttrain"]
    assert (out / "a.spikes").read_text().splitlines() == rows
    assert (out / "b.spikes").read_text() == "soma\t0.01194\n"


def test_without_a_folder_the_table_is_printed_and_no_file_is_written(write, tmp_path):
    done = command("run", write(SIMULATION), "--select", "pop/0/cell/v", "--points", 2)
    assert done.stdout.startswith("time,pop/0/cell/v\n0,-0.07\n0.04,")
    assert "give a folder" in done.stderr and len(list(tmp_path.iterdir())) == 1


def test_each_of_many_files_gets_its_own_column(write, tmp_path):
    cells = "".join(LEAKY.replace("leaky", f"c{i}").replace("-70mV", f"-{i}mV") for i in range(300))
    outputs = "".join(column(f"{i % 7}/{i}.dat").replace("pop[", f"p{i}[") for i in range(300))
    populations = network(**{f"p{i}": f"c{i}" for i in range(300)})
    simulate(write(lems(cells, populations, length="0.1ms", outputs=outputs))).save(
        tmp_path / "out"
    )
    for i in range(300):
        assert_allclose(np.loadtxt(tmp_path / f"out/{i % 7}/{i}.dat")[:, 1], -i / 1000, atol=1e-12)


def test_no_file_is_written_outside_the_folder(write, tmp_path, caplog):
    text = lems(*CHARGED, length="1ms", outputs=column("../up.dat") + column(tmp_path / "abs.dat"))
    simulate(write(text)).save(tmp_path / "out")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.xml", "out"]
    assert {path.name for path in (tmp_path / "out").rglob("*.dat")} == {"up.dat", "abs.dat"}
    assert "is outside the folder" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lems(*CHARGED, outputs=column("v.dat") + column("./v.dat")), {}, "Rename one"),
        (lems(*CHARGED, outputs=column("v/a/b") + column("v")), {}, "Rename one"),
        (lems(*CHARGED, outputs=column("v") + column("v/a/b")), {}, "Rename one"),
        (SIMULATION, {"points": 5}, "its events need a row at every step"),
        (SIMULATION, {"select": "pop[0]/iSyn"}, r'"pop\[0\]/v" was not recorded'),
        (SIMULATION, {"runs": 2}, "not an ensemble"),
    ],
    ids=["twice", "folder", "within", "coarse", "unselected", "ensemble"],
)
def test_files_that_would_be_wrong_are_not_written(write, tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        simulate(write(text), **options).save(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_bad_input_exits_with_two(write, tmp_path):
    path = write(SIMULATION.replace('quantity="pop[0]/v"', 'quantity="pop[0]/V"'))
    done = command("run", path, "-o", tmp_path / "out", status=2)
    assert "model.xml, line" in done.stderr and '<OutputColumn id="v">' in done.stderr


def test_info_lists_what_the_file_says(write):
    text = neuroml(PASSIVE, cell(shape=cable()), network(pop=("cell", 3)))
    summary = json.loads(command("info", write(text, "net.nml"), "--json").stdout)
    assert summary["populations"] == {"pop": {"size": 3, "component": "cell", "type": "cell"}}
    assert summary["cells"]["pop"]["compartments"] == 101
    assert summary["area_um2"] == pytest.approx(2000 * np.pi)
    assert summary["parameters"]["cell.leak.erev"]["value"] == -0.07
    assert "several compartments" in summary["solvers"]["rk4"]["reason"]
    assert "ionChannelPassive" in command("info", write(neuroml(PASSIVE), "leak.nml")).stdout


def test_a_cell_whose_channels_are_missing_still_gives_its_shape(write, tmp_path):
    path = write(neuroml('<include href="gone.nml"/>', cell(shape=cable())), "cell.nml")
    command("convert", path, tmp_path / "cell.swc")
    assert sum(s.length for s in load(tmp_path / "cell.swc").sections) == pytest.approx(1000)
    assert sum(s.length for s in load(path).sections) == pytest.approx(1000)
    assert "gone.nml" in command("run", path, status=2).stderr


def test_an_archive_without_sedml_runs_its_lems_simulation(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "model.neux", "w") as archive:
        archive.writestr("cells/cell.nml", neuroml(*CHARGED))
        archive.writestr("run.xml", lems('<Include file="cells/cell.nml"/>', record=["pop[0]/v"]))
    load(path).run().save(tmp_path / "out")
    time, v = np.loadtxt(tmp_path / "out/out.dat").T
    assert_allclose(v, charging(time), atol=1e-8)
    assert (tmp_path / "out/reports.h5").exists()
