"""Aggregation rules such as (b - a) + (d - c). They are parsed into weights, and never run."""

import re

from gridwarden_analytics.errors import DataError, quoted

LONGEST_RULE = 2000
DEEPEST = 20
LARGEST_WEIGHT = 1e6
TOKEN = re.compile(r"[A-Za-z][A-Za-z0-9_]*|[0-9]+\.?[0-9]*|\.[0-9]+|\S")
# As word processors print them.
PLAIN_SIGNS = str.maketrans("\u2013\u2014\u2212\u00d7", "---*")

Weights = dict[str, float]


def parse_rule(text: str) -> Weights:
    """How much of each channel the rule takes: (b - a) gives {"b": 1, "a": -1}."""
    if len(text) > LONGEST_RULE:
        raise DataError(f"the rule is longer than {LONGEST_RULE} characters.")
    parser = _Parser(text)
    weights = parser.sum(0)
    if parser.next:
        raise parser.error("+ or - is needed")
    if not isinstance(weights, dict):
        raise DataError(f"{quoted(text)} names no channel. Write it like (b - a) + (d - c).")
    for ref, weight in weights.items():
        if not 0 < abs(weight) <= LARGEST_WEIGHT:
            raise DataError(f"{quoted(text)} takes {ref} {weight:g} times. Check its terms.")
    return weights


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = list(TOKEN.finditer(text.translate(PLAIN_SIGNS)))[::-1]

    @property
    def next(self) -> str:
        return self._tokens[-1][0] if self._tokens else ""

    def error(self, fault: str) -> DataError:
        place = f"character {self._tokens[-1].start() + 1}" if self._tokens else "its end"
        return DataError(f"{quoted(self._text)}: {fault} at {place}.")

    def sum(self, depth: int) -> Weights | float:
        total = self._term(depth)
        while self.next in ("+", "-"):
            misplaced = self.error("a bare number cannot be added")
            term = self._term(depth)
            if not (isinstance(total, dict) and isinstance(term, dict)):
                raise misplaced
            total = {ref: total.get(ref, 0) + term.get(ref, 0) for ref in total | term}
        return total

    def _term(self, depth: int) -> Weights | float:
        sign = float(f"{self._take()}1") if self.next in ("+", "-") else 1.0
        product = _scaled(self._factor(depth), sign)
        while self.next in ("*", "/"):
            misplaced = self.error("only a number above 0 can multiply or divide")
            dividing, factor = self._take() == "/", self._factor(depth)
            if not isinstance(factor, dict) and factor > 0:
                product = _scaled(product, 1 / factor if dividing else factor)
            elif not isinstance(product, dict) and isinstance(factor, dict) and not dividing:
                product = _scaled(factor, product)
            else:
                raise misplaced
        return product

    def _factor(self, depth: int) -> Weights | float:
        if re.match("[A-Za-z]", self.next):
            return {self._take(): 1.0}
        if re.match(r"\.?[0-9]", self.next):
            return float(self._take())
        if self.next != "(":
            raise self.error("a channel, a number or ( is needed")
        if depth == DEEPEST:
            raise self.error(f"brackets are more than {DEEPEST} deep")
        self._take()
        inner = self.sum(depth + 1)
        if self.next != ")":
            raise self.error(") is needed")
        self._take()
        return inner

    def _take(self) -> str:
        return self._tokens.pop()[0]


def _scaled(value: Weights | float, factor: float) -> Weights | float:
    if isinstance(value, dict):
        return {ref: weight * factor for ref, weight in value.items()}
    return value * factor
