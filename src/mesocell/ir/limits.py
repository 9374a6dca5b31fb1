"""The most that an input may hold. `docs/files.md` states each, and a test keeps it in step."""

#: The bytes of a file, of what an archive or a file's arrays unpack to, and of all that a file
#: includes.
LARGEST_FILE = 1 << 30
#: The depth of XML elements. libxml2 itself stops at 2,048.
DEEPEST_XML = 2_000
#: The depth of tables and lists in an experiment.
DEEPEST_TABLE = 20
#: The depth of operators in a formula. What reads a formula later recurses on Python's stack.
DEEPEST_FORMULA = 200
#: The depth of brackets in a formula of Kappa or LEMS. Each level takes a parser many calls.
DEEPEST_BRACKETS = 50
#: The operands of one operator. libSBML makes a tree of a sum that is as deep as the sum is long.
MOST_OPERANDS = 20_000
#: The symbols, numbers and operators in a model's calls or chained assignments, once written out.
MOST_CALLED_TERMS = 5_000_000
#: The magnitude of a unit's exponent.
HIGHEST_POWER = 20
#: The length of a chain of files, submodels or components that each hold the next.
DEEPEST_INCLUDE = 60
#: The number of times that an Abaqus file includes another.
MOST_INCLUDES = 10_000
#: The submodels of an SBML model, and the XML elements of them all, once they are written out.
MOST_SUBMODELS = 100_000
MOST_FLATTENED = 10_000_000
#: The cells, connections and other parts of a NeuroML or LEMS model.
MOST_INSTANCES = 10_000_000
#: The compartments in a section of a NeuroML cell.
MOST_DIVISIONS = 10_000_000
#: The rules that one Kappa rule stands for, through the variables of its counters.
MOST_CASES = 10_000
#: The steps of a SED-ML time course, and those of all the uniform ranges of a SED-ML file.
MOST_STEPS = 100_000_000
MOST_RANGE_STEPS = 10_000_000
