"""The most that an input may hold. `docs/files.md` states each, and a test keeps it in step."""

#: Bytes: of a file, of what an archive or a file's arrays unpack to, and of all that it includes.
LARGEST_FILE = 1 << 30
#: Elements within elements. libxml2 itself stops at 2,048.
DEEPEST_XML = 2_000
#: Tables and lists within one another, in an experiment.
DEEPEST_TABLE = 20
#: Operators within operators. What reads a formula later recurses on Python's stack.
DEEPEST_FORMULA = 200
#: Brackets within brackets in a formula of Kappa or LEMS, each of which takes a parser many calls.
DEEPEST_BRACKETS = 50
#: Operands of one operator. libSBML makes a tree of a sum that is as deep as the sum is long.
MOST_OPERANDS = 20_000
#: Symbols, numbers and operators in a model's calls or chained assignments, once written out.
MOST_CALLED_TERMS = 5_000_000
#: Of a unit's exponent.
HIGHEST_POWER = 20
#: Files, submodels or components that each hold the next.
DEEPEST_INCLUDE = 60
#: Times that an Abaqus file includes another.
MOST_INCLUDES = 10_000
#: In an SBML model with its submodels written out: those, and the XML elements of them all.
MOST_SUBMODELS = 100_000
MOST_FLATTENED = 10_000_000
#: Cells, connections and other parts of a NeuroML or LEMS model.
MOST_INSTANCES = 10_000_000
#: Compartments in a section of a NeuroML cell.
MOST_DIVISIONS = 10_000_000
#: Rules that one Kappa rule stands for, through the variables of its counters.
MOST_CASES = 10_000
#: Of a SED-ML time course, and of all the uniform ranges of a SED-ML file.
MOST_STEPS = 100_000_000
MOST_RANGE_STEPS = 10_000_000
