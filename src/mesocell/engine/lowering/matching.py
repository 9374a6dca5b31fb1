"""Matches each algebraic rule to the variable that it determines."""

import numpy as np

from mesocell.engine.lowering.roles import Roles
from mesocell.errors import listing
from mesocell.ir.maths.expression import Expression, symbols
from mesocell.ir.model import Reaction, Species
from mesocell.notices import notify


def match_unknowns(roles: Roles) -> list[str]:
    """Returns the unknown of each algebraic rule, in order."""
    rules = roles.model.algebraic_rules
    if not rules:
        return []
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching, min_weight_full_bipartite_matching

    options = [_free_symbols(roles, rule.expression) for rule in rules]
    candidates = list(dict.fromkeys(id for ids in options for id in ids))
    column = {id: j for j, id in enumerate(candidates)}
    entries = [
        (i, column[id], _reluctance(roles, id)) for i, ids in enumerate(options) for id in ids
    ]
    rows, columns, costs = np.array(entries, dtype=np.int32).reshape(-1, 3).T
    graph = csr_array((costs, (rows, columns)), shape=(len(rules), max(len(candidates), 1)))

    for i in np.flatnonzero(maximum_bipartite_matching(graph, perm_type="column") < 0):
        raise roles.error(
            f"the model is overdetermined: algebraic rule {i + 1}, on "
            f"{listing(symbols(rules[i].expression)) or 'no symbol'}, has no variable left to "
            "determine. Each is constant, or set by a reaction or another rule. Remove the rule, "
            "or free one of them."
        )
    unknowns = [candidates[j] for j in min_weight_full_bipartite_matching(graph)[1]]
    if held := [id for id in candidates if id not in unknowns and id not in roles.event_targets]:
        notify(
            f"the algebraic rules could determine more than one set of variables. They determine "
            f"{listing(unknowns)}, with {listing(held)} held. Mark a variable constant to choose."
        )
    return unknowns


def _free_symbols(roles: Roles, expression: Expression) -> list[str]:
    """Lists the undetermined variables that an expression reads, through rules and rate laws."""
    found, seen, pending = [], set(), symbols(expression)
    for id in pending:
        element = roles.model.symbols.get(id)
        if id in seen or element is None:
            continue
        seen.add(id)
        if id in roles.assigned:
            pending += symbols(roles.assigned[id])
        elif isinstance(element, Reaction):
            pending += symbols(element.rate.expression) if element.rate else []
        elif not (element.constant or id in roles.rate_ruled or id in roles.changes):
            found += [id] if id not in roles.event_targets else []
    return found


def _reluctance(roles: Roles, id: str) -> int:
    """Where there is a choice, a symbol with no value is the unknown, and then a species."""
    element = roles.model.symbols[id]
    assert not isinstance(element, Reaction)
    if element.value is None and id not in roles.initialised:
        return 1
    if isinstance(element, Species):
        return 3 if element.boundary else 2
    return 4
