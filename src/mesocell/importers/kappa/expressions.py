"""Parses the expressions in Kappa statements: patterns of agents, and formulas."""

from collections.abc import Callable

from mesocell.importers.kappa.syntax import AgentText, SiteText, Statements, Term
from mesocell.importers.kappa.tokens import KappaError, Token, TokenStream
from mesocell.ir import limits
from mesocell.ir.model.rules import BOUND, FREE, Link
from mesocell.notices import notify

_LEAVES = {
    "[T]": "time",
    "[E]": "firings",
    "[E+]": "firings",
    "[pi]": "pi",
    "[true]": "true",
    "[false]": "false",
    "[inf]": "infinity",
}
_FUNCTIONS = {f"[{name}]": name for name in ("exp", "sin", "cos", "tan", "sqrt", "int", "not")}
_FUNCTIONS["[log]"] = "ln"
_OF_KASIM = ("[Tsim]", "[E-]", "[Emax]", "[Tmax]", "[emax]", "[tmax]")
_COMPARISONS = {"<": "lt", ">": "gt", "=": "eq", "<>": "neq"}
TRUTHS = frozenset(("true", "false", "not", "and", "or", *_COMPARISONS.values()))


class ExpressionParser(TokenStream):
    """Parses patterns and algebraic expressions, by recursive descent."""

    def __init__(self, tokens: list[Token], found: Statements) -> None:
        super().__init__(tokens, found.version)
        self.found = found

    def sees_agent(self, ahead: int = 0) -> bool:
        """Tells A(x) from a variable that a bracket follows, as in `n (A(x))` or `k (0.1)`."""
        name, bracket, site, after = (self.peek(ahead + k).kind for k in range(4))
        return (name, bracket) == ("name", "(") and (
            site == ")" or (site == "name" and after != "(")
        )

    def pattern(self) -> list[AgentText]:
        if self.take("("):
            agents = self.pattern()
            self.expect(")", '"," or ")"')
            return agents
        agents = [self.agent()]
        while self.take(",", "\\"):
            agents += self.pattern() if self.sees("(") else [self.agent()]
        return agents

    def agent(self, is_signature: bool = False) -> AgentText:
        if self.version == 4 and not is_signature and self.sees("."):
            return AgentText(self.next(), [])
        name, sites = self.expect("name", "an agent, such as A(x)"), []
        self.expect("(", f'"(" after the agent "{name.text}"')
        while not self.take(")"):
            site = SiteText(self.expect("name", 'the name of a site, or ")"'))
            (self._site_3 if self.version == 3 else self._site_4)(site)
            sites.append(site)
            if not self.take(",") and self.version == 3 and not self.sees(")"):
                raise self.unexpected('"," or ")"')
        change = self.take("+", "-") if self.version == 4 and not is_signature else None
        agent = AgentText(name, sites, change.text if change else "")
        if not is_signature:
            self.found.mentions.append(agent)
        return agent

    def _site_3(self, site: SiteText) -> None:
        while mark := self.take("state", "!", "?"):
            if mark.kind == "state":
                site.states.append(mark)
            else:
                site.links.append((None, mark) if mark.kind == "?" else self._link("1, _ or y.B"))
        site.links = site.links or [(FREE, site.name)]

    def _site_4(self, site: SiteText) -> None:
        while bracket := self.take("[", "{"):
            if bracket.kind == "[":
                while not (site.links and self.sees("]", "/")):
                    site.links.append(self._link('1, ., _, # or y.B, and then "]"'))
                    self.take(",")
                if self.take("/"):
                    site.new_link = self._link("1 or .")
                self.expect("]")
                continue
            if self.sees("=", ">", "<", "+", "-"):
                self._counter(site)
            else:
                while not (site.states and self.sees("}", "/")):
                    site.states.append(self.take("#") or self._state())
                    self.take(",")
                site.new_state = self._state() if self.take("/") else None
            self.expect("}")

    def _state(self) -> Token:
        return self.take("number") or self.expect("name", 'a state, and then "}"')

    def _link(self, examples: str) -> tuple[Link, Token]:
        token = self.peek()
        if mark := self.take("_", *((".", "#") if self.version == 4 else ())):
            return {"_": BOUND, ".": FREE}.get(mark.kind), token
        if self.sees("name") and self.peek(1).kind == ".":
            self.at += 2
            return (token.text, self.expect("name", "a type of agent").text), token
        return self.whole_number(f"a link, such as {examples}"), token

    def _counter(self, site: SiteText) -> None:
        if self.sees("=", ">", "<"):
            relation = self.next().text
            relation += "" if relation == "=" else self.expect("=").text
            variable = self.take("name") if relation == "=" else None
            site.test = relation, variable.text if variable else self.whole_number()
            if not self.take("/"):
                return
        sign = self.take("+") or self.expect("-", '"+=" or "-="')
        self.expect("=")
        is_negative = (sign.text == "-") != bool(self.take("-"))
        site.step = self.whole_number() * (-1 if is_negative else 1)

    def number(self) -> Term:
        return self._typed(self._formula(), False)

    def condition(self) -> Term:
        return self._typed(self._formula(), True)

    def _typed(self, term: Term, is_truth: bool) -> Term:
        if (term.operator in TRUTHS) != is_truth:
            wanted = "a condition, such as [T] > 10" if is_truth else "a number, not a condition"
            raise KappaError(term.token, f"expected {wanted}.")
        return term

    def _formula(self) -> Term:
        term = self._chain({"||": "or"}, lambda: self._chain({"&&": "and"}, self._comparison))
        while mark := self.take("[?]"):
            chosen = self.number()
            self.expect("[:]")
            other = self._typed(self.primary(), False)
            term = Term("piecewise", mark, (chosen, self._typed(term, True), other))
        return term

    def _chain(self, operators: dict[str, str], operand: Callable[[], Term]) -> Term:
        term = operand()
        while self.sees(*operators):
            if self.version == 3 and self.sees("*") and self._is_factor_of_agents():
                break
            mark = self.next()
            operator, right = operators[mark.kind], operand()
            for side in (term, right):
                self._typed(side, operator in ("and", "or"))
            is_longer = operator in ("plus", "times") and term.operator == operator
            term = Term(operator, mark, (*(term.operands if is_longer else [term]), right))
            if len(term.operands) > limits.MOST_OPERANDS:
                raise KappaError(
                    mark,
                    f"the formula has over {limits.MOST_OPERANDS:,} terms in a row, which is the "
                    "limit. Use variables.",
                )
        return term

    def _is_factor_of_agents(self) -> bool:
        """Returns whether agents follow the next "*", as in the oldest `%init: 10 * A(x)`."""
        return self.sees_agent(1) or (self.peek(1).kind == "(" and self.sees_agent(2))

    def _comparison(self) -> Term:
        return self._chain(_COMPARISONS, self.sum)

    def sum(self) -> Term:
        return self._chain({"+": "plus", "-": "minus"}, self._product)

    def _product(self) -> Term:
        remainder = lambda: self._chain({"[mod]": "rem"}, self._power)  # noqa: E731
        return self._chain({"*": "times", "/": "divide"}, remainder)

    def _power(self) -> Term:
        is_signed, base = self.sees("-"), self.primary()
        if not (mark := self.take("^")):
            return base
        if is_signed:
            notify(f"line {mark.line}: Kappa 4 reads -x^y as (-x)^y. For the other, write -(x^y).")
        return Term("power", mark, (self._typed(base, False), self._typed(self._power(), False)))

    def primary(self) -> Term:
        """Parses a primary expression: a leaf, a bracket, a negation or a function's call."""
        token = self.peek()
        if self.take("("):
            term = self._formula()
            self.expect(")", 'an operator or ")"')
            return term
        if self.take("|"):
            if self.sees("name") and self.peek(1).kind != "(":
                term = Term("token", self.next())
            else:
                term = Term("pattern", token, agents=tuple(self.pattern()))
            self._closing_bar()
            return term
        if self.take("-"):
            operand = self._power() if self.version == 3 else self.primary()
            return Term("minus", token, (self._typed(operand, False),))
        if self.take("[min]", "[max]"):
            pair = self._typed(self.primary(), False), self._typed(self.primary(), False)
            return Term(token.text[1:-1], token, pair)
        if self.take(*_FUNCTIONS):
            operand = self._typed(self.primary(), token.kind == "[not]")
            return Term(_FUNCTIONS[token.kind], token, (operand,))
        if self.take(*_LEAVES) or self.take_word("INF", "inf"):
            return Term(_LEAVES.get(token.kind, "infinity"), token)
        if self.sees(*_OF_KASIM):
            raise KappaError(
                token,
                f"{token.text} is about KaSim's own run, and has no value here. Use a variable.",
            )
        if self.sees("number", "label", "name") and not self.sees_word("do", "repeat"):
            if token.kind == "name" and self.sees_agent():
                raise self.unexpected("a number (to count a pattern, put it between bars: |A()|)")
            return Term("number" if token.kind == "number" else "variable", self.next())
        raise self.unexpected("a number, a variable or a |pattern|")

    def _closing_bar(self) -> None:
        if self.sees("||"):  # two bars that meet
            bar = self.peek()._replace(kind="|", text="|")
            self.tokens[self.at : self.at + 1] = bar, bar._replace(offset=bar.offset + 1)
        self.expect("|", '"," or "|"')
