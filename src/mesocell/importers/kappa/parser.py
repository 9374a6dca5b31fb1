"""Parses the statements of a Kappa file, by recursive descent.

Version 3 has one on each line. In version 4, a statement ends where it can go on no further.
"""

from mesocell.errors import suggestion
from mesocell.importers.kappa.expressions import ExpressionParser
from mesocell.importers.kappa.syntax import (
    AgentText,
    Effect,
    Intervention,
    RateText,
    RuleText,
    Side,
    Statements,
    Term,
)
from mesocell.importers.kappa.tokens import KappaError, Text, Token, tokenise

_DIRECTIVES = ("%agent:", "%token:", "%var:", "%obs:", "%plot:", "%init:", "%mod:", "%def:")
#: These effects ask for KaSim's analyses, and change nothing in a run.
ANALYSES = ("$DIN", "$FLUX", "$TRACK", "$SPECIES_OF", "$PLOTENTRY")
_ACTIONS = ("$ADD", "$DEL", "$APPLY", "$UPDATE", "$SNAPSHOT", "$STOP", "$PRINT", "$PRINTF")


def parse(source: Text, found: Statements) -> None:
    parser = _Parser(tokenise(source, found.version), found)
    try:
        while not parser.sees("end"):
            if not parser.take("newline"):
                parser.statement()
                if found.version == 3 and not parser.sees("newline", "end"):
                    raise parser.unexpected("the end of the line")
    except RecursionError:
        raise KappaError(
            parser.peek(), "this is nested too deeply, past the limit. Use variables."
        ) from None


class _Parser(ExpressionParser):
    """Parses the statements of one file, and adds them to `found`."""

    def statement(self) -> None:
        found, start = self.found, self.peek()
        if self.take("%agent:"):
            found.signatures.append(self.agent(is_signature=True))
        elif self.take("%token:"):
            found.tokens.append(self.expect("name", "the name of a token"))
        elif self.take("%var:", "%obs:"):
            self._variable(is_shown=start.kind == "%obs:")
        elif self.take("%plot:"):
            self._plot()
        elif self.take("%init:"):
            self._init()
        elif self.take("%mod:"):
            found.interventions.append(self._intervention(start))
        elif self.take("%def:"):
            found.settings.append(self.expect("string", "the name of a setting, in quotes"))
            while self.take("string"):
                pass
        elif start.kind.startswith("%"):
            hint = suggestion(start.text, _DIRECTIVES) or f" Use one of {' '.join(_DIRECTIVES)}"
            raise KappaError(start, f'Kappa has no "{start.text}".{hint}')
        elif start.kind == "label" and self.peek(1).kind == "=":
            self.at += 2
            found.variables.append((start, self.number()))
        elif self.sees("label", "name", ".", "|", "(", "->", "<->"):
            found.rules.append(self._rule())
        else:
            raise self.unexpected('a rule, or a statement such as "%var:"')

    def _quantity(self) -> Term:
        """Parses the value of a variable or a plot. Version 3 needs no bars around a pattern."""
        if self.version == 3 and self.sees_agent(self.sees("(")):
            return Term("pattern", self.peek(), agents=tuple(self.pattern()))
        return self.number()

    def _variable(self, is_shown: bool) -> None:
        if is_shown and self.version == 3 and self.sees_agent():
            self._plot()
            return
        name = self.take("name") or self.expect("label", "a name in single quotes")
        self.found.variables.append((name, self._quantity()))
        if is_shown:
            self.found.plots.append((name.text, Term("variable", name)))

    def _plot(self) -> None:
        first, term = self.at, self._quantity()
        words = self.tokens[first : self.at]
        text = "".join(f"~{word.text}" if word.kind == "state" else word.text for word in words)
        self.found.plots.append((text, term))

    def _init(self) -> None:
        if self.sees("name") and self.peek(1).kind == "<-":
            name, _ = self.next(), self.next()
            self.found.tokens_at_start.append((self.number(), name))
            return
        amount = self._amount()
        if not self.sees("name") or self.peek(1).kind == "(":
            self.found.agents_at_start.append((amount, self.pattern()))
            return
        self.found.tokens_at_start.append((amount, self.next()))
        while self.take(","):
            self.found.tokens_at_start.append((amount, self.expect("name", "a token")))

    def _amount(self) -> Term:
        if self.sees_agent():
            raise self.unexpected("how many, before the agents")
        amount = self.number()
        self.take("*")
        return amount

    def _rule(self) -> RuleText:
        start, label = self.peek(), self.take("label")
        rule = self._rewriting()
        wanted = '"@" and a rate' if rule.right else '"->", or "@" and a rate'
        mark = self.expect("@", wanted)
        rates = [self._rate(), *([self._rate()] if self.take(",") else [])]
        if len(rates) != 1 + rule.is_reversible:
            needs = (
                'with "<->" needs two rates' if rule.is_reversible else "of one way has one rate"
            )
            raise KappaError(mark, f"a rule {needs}. Mend the arrow or the rates.")
        return rule._replace(start=start, rates=tuple(rates), label=label.text if label else "")

    def _rewriting(self) -> RuleText:
        start, left = self.peek(), self._side()
        if arrow := self.take("->", "<->"):
            return RuleText(start, left, self._side(), arrow.kind == "<->")
        if self.version == 3 and left.agents:
            raise self.unexpected('"," or "->"')
        return RuleText(start, left, None)

    def _side(self) -> Side:
        agents = self.pattern() if self.sees("name", ".", "(") else []
        tokens: list[tuple[Term, Token]] = []
        while self.take(("+" if self.version == 3 else ",") if tokens else "|"):
            amount = self.sum()
            self.take(":")
            tokens.append((amount, self.expect("name", "a token")))
        return Side(agents, tokens)

    def _rate(self) -> RateText:
        rate = None if self.sees("{") else self.number()
        bracket = self.take("{", *(["("] if self.version == 3 else []))
        if bracket is None:
            return RateText(rate)
        is_empty = self.version == 3 and self.sees("}")
        unary = Term("number", bracket._replace(text="0")) if is_empty else self.number()
        radius = self.number() if self.take(":") else None
        self.expect("}" if bracket.kind == "{" else ")")
        return RateText(
            self.number() if rate is None and self.version == 4 else rate, unary, radius
        )

    def _intervention(self, start: Token) -> Intervention:
        alarm = self.primary() if self.take_word("alarm") else None
        loops = self.version == 3 and self.take_word("repeat")
        wraps = loops and self._wraps_the_effects() and self.next()
        condition = None if self.sees_word("do") else self.condition()
        if not self.take_word("do", "set"):
            raise self.unexpected('"do"')
        effects = self._effects()
        if wraps:
            self.expect(")")
        repeat = self.condition() if self.take_word("repeat") else None
        if self.version == 3 and (until := self.take_word("until")):
            repeat = Term("not", until, (self.condition(),))
        elif loops:
            raise self.unexpected('"until"')
        return Intervention(start, alarm, condition, effects, repeat)

    def _wraps_the_effects(self) -> bool:
        """Returns whether a bracket that opens here is still open at "do"."""
        depth, ahead = 0, 0
        while (token := self.peek(ahead)).kind != "end" and token.text != "do":
            depth += (token.kind == "(") - (token.kind == ")")
            ahead += 1
            if depth == 0:
                break
        return depth > 0

    def _effects(self) -> list[Effect]:
        effects: list[Effect] = []
        while True:
            if self.take("("):
                effects += self._effects()
                self.expect(")", '";" or ")"')
            else:
                effects.append(self._effect())
            if not self.take(";") or not (
                self.peek().kind.startswith("$")
                or (self.sees("name") and self.peek(1).kind == "<-")
                or (self.sees("(") and self.peek(1).kind.startswith("$"))
            ):
                return effects

    def _effect(self) -> Effect:
        if self.sees("name") and self.peek(1).kind == "<-":
            target, action = self.next(), self.next()
            return Effect(action, self.number(), target=target)
        if not self.sees(*_ACTIONS, *ANALYSES):
            raise self.unexpected(f"an effect ({', '.join(_ACTIONS[:-1])})")
        action = self.next()
        match action.kind:
            case "$ADD" | "$DEL":
                amount, start = self._amount(), self.peek()
                change = "+" if action.kind == "$ADD" else "-"
                agents = [AgentText(a.name, a.sites, change) for a in self.pattern()]
                return Effect(action, amount, RuleText(start, Side(agents, []), None))
            case "$APPLY":
                return Effect(action, self._amount(), self._rewriting())
            case "$UPDATE":
                target = self.take("name") or self.expect("label", "a variable")
                return Effect(action, self.number(), target=target)
            case "$SNAPSHOT" | "$STOP":
                file = self._text()
                self.take("[true]", "[false]")
                return Effect(action, file=file)
            case "$PRINT" | "$PRINTF":
                return self._print(action)
        depth = 0
        while not self.sees(";", "newline", "end") and not self.sees_word("repeat", "until"):
            depth += self.sees("(") - self.sees(")")
            if depth < 0:
                break
            if self.sees("stray", *_DIRECTIVES, "@"):
                raise self.unexpected('";"')
            self.next()
        return Effect(action)

    def _print(self, action: Token) -> Effect:
        first = self._text()
        if self.version == 3 and self.take("<"):
            line = self._text()
            self.expect(">")
            return Effect(action, file=first, line=line)
        return Effect(action, file=self._text() if self.take(">") else (), line=first)

    def _text(self) -> tuple[Term, ...]:
        """Parses a text to print: strings and numbers, with dots between them."""
        ends = (";", ")", "<", ">", "[true]", "[false]", "newline", "end")
        if self.sees(*ends) or self.sees_word("repeat", "until"):
            return ()
        if self._brackets_a_text():
            self.next()
            parts = self._text()
            self.expect(")", '"." or ")"')
        else:
            parts = (Term("string", self.next()) if self.sees("string") else self.sum(),)
        return parts + self._text() if self.take(".") else parts

    def _brackets_a_text(self) -> bool:
        depth, ahead = 0, 0
        while (kind := self.peek(ahead).kind) != "end":
            depth += (kind == "(") - (kind == ")")
            if depth == 0 or (depth == 1 and kind in ("string", ".")):
                break
            ahead += 1
        return depth > 0 and kind != "end"
