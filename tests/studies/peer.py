"""Checks an archive with libCombine and libSEDML, or runs it in COPASI. Prints JSON.

It is a script of its own, because importing libSEDML breaks libSBML in the same process.
"""

import json
import sys
import zipfile
from pathlib import Path


def complaints(document):
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    return [error.getMessage() for error in errors]


def check(path):
    import libcombine

    archive = libcombine.CombineArchive()
    assert archive.initializeFromArchive(path)
    locations = [archive.getEntry(i).getLocation() for i in range(archive.getNumEntries())]
    assert {*locations, "manifest.xml"} - {"."} == set(zipfile.ZipFile(path).namelist())
    master = archive.getMasterFile()
    found = complaints(
        libcombine.readOMEXFromString(zipfile.ZipFile(path).read("manifest.xml").decode())
    )
    if master.isFormat("sedml"):
        import libsedml

        document = libsedml.readSedMLFromString(archive.extractEntryToString(master.getLocation()))
        assert document.getModel(0).getSource() in locations and document.getNumOutputs()
        found += complaints(document)
    return found


def run(path):
    """The curves of the archive's plot, by name."""
    import COPASI

    folder = Path(path).with_suffix("")
    zipfile.ZipFile(path).extractall(folder)
    document = COPASI.CRootContainer.addDatamodel()
    assert document.importSEDML(str(folder / "simulation.sedml"))
    plot = document.getPlotSpecification(0)
    handler, names = COPASI.CDataHandler(), []
    for number in range(plot.getNumPlotItems()):
        curve = plot.getItem(number)
        names.append(curve.getTitle())
        handler.addDuringName(COPASI.CRegisteredCommonName(curve.getChannels()[1].getString()))
    task = document.getTask("Time-Course")
    assert task.initializeRawWithOutputHandler(COPASI.CCopasiTask.OUTPUT_UI, handler)
    assert task.processRaw(True)
    rows = [list(handler.getNthRow(i)) for i in range(handler.getNumRowsDuring())]
    return dict(zip(names, zip(*rows, strict=True), strict=True))


if __name__ == "__main__":
    print(json.dumps([{"check": check, "run": run}[sys.argv[1]](path) for path in sys.argv[2:]]))
