"""The terms of the Kinetic Simulation Algorithm Ontology that mesocell knows, by number."""

import re

TIME, AMOUNT, PARTICLES, CONCENTRATION = 832, 836, 837, 838
RATE, FLUX, OBJECTIVE = 834, 639, 645
#: Terms that are short for others.
COMPOUNDS = {652: (RATE, CONCENTRATION), 653: (RATE, PARTICLES), 654: (RATE, AMOUNT), 655: (RATE,)}

RTOL, ATOL, STEP, SEED = 209, 211, 483, 488
MAXIMUM, MEAN, SD = 830, 841, 842
EULER = 30
#: NumPy's name for each function of many values, without the "nan" of those that skip NaN.
REDUCTIONS = {
    MEAN: "mean",
    SD: "std",
    843: "sem",
    MAXIMUM: "max",
    840: "min",
    845: "sum",
    847: "prod",
    849: "cumsum",
    851: "cumprod",
    853: "count",
    855: "length",
    857: "median",
    859: "var",
}
REDUCTIONS_WITHOUT_NAN = {
    825: "mean",
    826: "std",
    827: "sem",
    828: "max",
    829: "min",
    844: "sum",
    846: "prod",
    848: "cumsum",
    850: "cumprod",
    852: "count",
    854: "length",
    856: "median",
    858: "var",
}

#: The algorithms that each solver can stand in for. "steady" is the search for a steady state.
FAMILIES = {
    "ode": (
        *(0, 19, 20, 30, 31, 33, 64, 71, 86, 87, 88, 89, 90, 91, 93, 94, 232, 233, 234, 261),
        *(276, 279, 280, 281, 283, 288, 289, 290, 296, 297, 299, 301, 302, 303, 304, 305, 318),
        *(321, 355, 356, 364, 365, 367, 377, 378, 379, 380, 381, 382, 383, 384, 432, 433, 434),
        *(435, 436, 496, 535, 536, 537, 544, 560, 587, 607, 609, 612, 617, 668, 672, 694, 699),
    ),
    "rk4": (32,),
    "ssa": (
        *(15, 27, 28, 29, 38, 39, 40, 45, 46, 48, 51, 74, 81, 82, 84, 241, 324, 329, 330, 331),
        *(333, 335, 351, 524, 586, 606, 610, 621),
    ),
    "hybrid": (231, 352, 468, 561, 562, 563, 575, 598, 599, 600),
    "fba": (437, 608, 622),
    "steady": (282, 407, 408, 409, 410, 411, 412, 413, 568, 569, 630, 631, 632),
}
#: These algorithms describe what a solver does, so that running it is no substitution.
OWN = (29, 32, 241, 352, 407, 408, 437, 622, 630, 694)
#: What an exported study asks for: the nearest algorithm that other tools commonly have.
EXPORTED = {"ode": 19, "rk4": 32, "ssa": 29, "hybrid": 352, "fba": 437, "steady": 407}
EXPORTED["euler"] = EULER

_NAMES = {
    19: "CVODE",
    27: "the next reaction method",
    29: "the direct method",
    30: "forward Euler",
    32: "Runge-Kutta 4",
    39: "tau-leaping",
    86: "Fehlberg",
    87: "Dormand-Prince",
    88: "LSODA",
    89: "LSODAR",
    282: "KINSOL",
    283: "IDA",
    304: "Radau",
    437: "flux balance",
    560: "LSODA",
    526: "flux variability analysis",
    528: "parsimonious flux balance",
    569: "NLEQ2",
    RTOL: "relative tolerance",
    ATOL: "absolute tolerance",
    STEP: "step size",
    SEED: "seed",
    415: "maximum number of steps",
    467: "maximum step size",
    559: "initial step size",
}
_URNS = {
    "time": TIME,
    "amount": AMOUNT,
    "concentration": CONCENTRATION,
    "particlenumber": PARTICLES,
    "rateofchange": RATE,
}


def term_number(text: str) -> int | None:
    """The number in "KISAO:0000019", its other spellings, or a URN that came before it."""
    text = text.strip().lower()
    if found := re.fullmatch(r"(?:.*[/#:])?kisao[:_]([0-9]{1,9})", text):
        return int(found[1])
    return _URNS.get(text.removeprefix("urn:sedml:symbol:"))


def term_id(number: int) -> str:
    return f"KISAO:{number:07d}"


def term_name(number: int) -> str:
    return f"{_NAMES[number]} ({term_id(number)})" if number in _NAMES else term_id(number)
