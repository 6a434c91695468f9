"""Take in a file's declarations and equations, and list the statements that are run in turn.

Dynare works in the same two passes: its preprocessor builds the model, and Matlab runs the rest.
"""

import re
from itertools import accumulate

from dsolve._support.errors import InputError
from dsolve.models._dynare import commands
from dsolve.models._dynare.contents import Assignment, Contents
from dsolve.models._dynare.expressions import TooLarge, parameter
from dsolve.models._dynare.grammar import parsed
from dsolve.models._dynare.model_block import ModelBlocks
from dsolve.models._dynare.names import outside_model
from dsolve.models._dynare.options import options_of
from dsolve.models._dynare.scanner import Item, Scanner, Statement, split, statement_at
from dsolve.models._dynare.source import MOST_VARIABLES, Place

_DECLARATIONS = (
    "var",
    "varexo",
    "varexo_det",
    "parameters",
    "predetermined_variables",
    "trend_var",
    "log_trend_var",
)
_OPTIONS = {
    "var": {"log", "deflator", "log_deflator"},
    "trend_var": {"growth_factor"},
    "log_trend_var": {"log_growth_factor"},
}
_OF_VALUES = ("initval", "endval", "histval", "shocks", "mshocks", "homotopy_setup")
_BLOCKS = ("model", "steady_state_model", "occbin_constraints", "verbatim", *_OF_VALUES)
_OTHERS = ("periods", "external_function", "load_params_and_steady_state")
KEYWORDS = frozenset((*_DECLARATIONS, *_BLOCKS, *_OTHERS)).union(
    commands.COMMANDS, commands.HARMLESS, commands.HARMLESS_BLOCKS, commands.REFUSED
)
# Dynare hands these lines to Matlab, so they need no semicolon.
_WITHOUT_SEMICOLON = r"(write_latex\w+|collect\w+|resid|set_dynare_seed)(\([^\n;]*\))?[ \t]*\n"
_PRIOR = r"(\w+|(std|corr)\s*\([\w\s,]*\)|\[[\w\s,]*\])(\.\w+)?\.(prior|options|subsamples)\s*[(=]"
_ON_THE_FLY = re.compile(
    r"\b(?P<name>\w+)\|(?P<mark>[exp])\b"
    r"|\b(?P<tag>endogenous|exogenous|parameter)\s*=\s*'(?P<tagged>\w+)'|'[^']*'"
)
_MARKS = {"e": "var", "x": "varexo", "p": "parameters"}
_MARKS |= {"endogenous": "var", "exogenous": "varexo", "parameter": "parameters"}


class Preprocessor:
    """`items` gathers the statements to run. The rest go into `contents`."""

    def __init__(self, contents: Contents) -> None:
        self.contents, self.scanner = contents, Scanner(contents.lines)
        self.model, self.items = ModelBlocks(contents), list[Item]()

    def read(self) -> None:
        scanner, word = self.scanner, ""
        while True:
            start = scanner.position
            try:
                if not scanner.has_more():
                    return
                start, word = scanner.position, scanner.next_word()
                self._read_statement(word)
            except TooLarge as fault:
                raise scanner.place.too_large(fault) from None
            except InputError as fault:
                is_late = any(item.kind in commands.SOLVING for item in self.items)
                if not is_late or word.lower() in commands.SHAPING or scanner.is_over_limit:
                    raise
                self.items.append(Item("fault", scanner.line_at(start), fault=fault))

    def _read_statement(self, word: str) -> None:
        scanner = self.scanner
        if scanner.looks_at(_PRIOR):
            self.items.append(Item("prior", scanner.statement()))
        elif self.contents.declares(word):
            self.items.append(Item("parameter", scanner.statement()))
        elif scanner.looks_at(r"Sigma_e\s*="):
            self.items.append(Item("sigma_e", scanner.matrix_statement()))
        elif word.lower() in KEYWORDS and not scanner.looks_at(
            r"\w+\s*[=.]|data\b(?!\s*\(\w+\s*=)"
        ):
            self._read_keyword(word.lower())
        else:
            self.items += scanner.matlab_statements(KEYWORDS)

    def _read_keyword(self, word: str) -> None:
        scanner = self.scanner
        if word in commands.REFUSED:
            raise unsupported(scanner.place, word, commands.REFUSED[word])
        if scanner.looks_at(_WITHOUT_SEMICOLON):
            self.items.append(Item(word, scanner.matlab_line()))
            return
        statement = scanner.statement()
        if word in _DECLARATIONS:
            self._declare(statement)
        elif word == "external_function":
            self.contents.external.add(str(options_of(statement).get("name")))
        elif word == "model":
            self.model.read(statement, [*map(self._with_declarations, scanner.block(statement))])
        elif word == "occbin_constraints":
            self.model.read_regimes(scanner.block(statement))
        elif word == "steady_state_model":
            self._read_steady_state(statement)
        elif word == "verbatim":
            self._read_verbatim(statement)
        elif word in _OF_VALUES or word in commands.HARMLESS_BLOCKS:
            options_of(statement)
            body = tuple(scanner.block(statement))
            for inner in body:
                if re.search(r"\send\s*$", inner.text):
                    raise inner.place_of("end").error("a semicolon is missing before end")
                if inner.word in (*_BLOCKS, *commands.SOLVING) and not self._declares(inner):
                    raise statement.place.error(f"this {word} block has no 'end;'")
            self.items.append(Item(word, statement, body))
        else:
            self.items.append(Item(word, statement))

    def _declares(self, statement: Statement) -> bool:
        return self.contents.declares(statement.text[: len(statement.word)])

    def _with_declarations(self, equation: Statement) -> Statement:
        """Declare what an equation marks, as in x|e or [endogenous='x'], and blank the marks."""
        text = equation.text
        for found in filter(lambda found: found.lastgroup, _ON_THE_FLY.finditer(text)):
            word = _MARKS[found["mark"] or found["tag"]]
            self._declare(
                statement_at(f"{word} {found['name'] or found['tagged']}", equation.place)
            )
        blanked = _ON_THE_FLY.sub(lambda m: m["name"] + "  " if m["mark"] else m[0], text)
        return equation._replace(text=blanked)

    def _declare(self, statement: Statement) -> None:
        contents, word = self.contents, statement.word
        head, options = statement.after(len(word)), {}
        if head.text.startswith("("):  # Its options end with the bracket that closes this one.
            depths = accumulate((letter == "(") - (letter == ")") for letter in head.text)
            end = next((at for at, depth in enumerate(depths, 1) if not depth), len(head.text))
            for option in split(head.part(1, end - 1), ","):
                options[option.word] = option.after(option.text.find("=") + 1)
            start = statement.text.index("(")
            statement = statement._replace(text=word.ljust(start + end) + head.text[end:])
        _, *entries = parsed(statement, "declaration")
        if strays := options.keys() - _OPTIONS.get(word, set()):
            raise statement.place.error(f"{word} has no option {min(strays)}")
        trend = next(((key, text) for key, text in options.items() if key != "log"), None)
        if word.endswith("trend_var") and not trend:
            raise statement.place.error(f"{word} needs a growth factor")
        kinds = {"var": contents.variables, "parameters": contents.parameters}
        kinds |= dict.fromkeys(("trend_var", "log_trend_var"), contents.trends)
        declared = kinds.get(word, contents.innovations)
        for token in entries[::3]:
            name, place = str(token), statement.place_at(token.start_pos)
            if word == "predetermined_variables":
                if name not in contents.variables:
                    raise place.unknown("variable", name, list(contents.variables))
                contents.predetermined.add(name)
            elif name.lower() in (*_DECLARATIONS, *_BLOCKS, "end", "steady", "stoch_simul"):
                raise place.error(f"{name} cannot be declared", "Look for a missing semicolon.")
            elif contents.declares(name) and name not in declared:
                raise place.error(f"{name} is declared twice, as different things")
            elif len(declared) >= MOST_VARIABLES * (10 if word == "parameters" else 1):
                raise place.error(f"{word} declares more names than the limit of {len(declared):,}")
            else:
                declared.setdefault(name, place)
                contents.foreseen.update([name] * (word == "varexo_det"))
                if trend:
                    self.model.add_trend(name, *trend)

    def _read_steady_state(self, opening: Statement) -> None:
        contents = self.contents
        options_of(opening)
        earlier = (step.names[0] for step in contents.steady_block)
        known = {name: parameter(name) for name in (*contents.declared, *earlier)}
        for statement in self.scanner.block(opening):
            names, tree = parsed(statement, "assignment")
            value = outside_model(tree, statement, known, allows_matlab=True)
            if len(names) > 1 and value.kind != "matlab":
                raise statement.place.error("only a Matlab function can give several values")
            for name in names:
                if name in contents.innovations:
                    raise statement.place.error(f"the shock {name} cannot be set in this block")
                kind = "start" if name in contents.variables else "scalar"
                kind = "parameter" if name in contents.parameters else kind
                contents.steady_block.append(Assignment(kind, (name,), value, statement.place))
                known[name] = parameter(name)

    def _read_verbatim(self, opening: Statement) -> None:
        while self.scanner.has_more_matlab():
            if self.scanner.looks_at(r"end\s*;"):
                self.scanner.statement()
                return
            self.items += self.scanner.matlab_statements()
        raise opening.place.error("this verbatim block has no 'end;'")


def unsupported(place: Place, subject: str, reason: tuple[str, str]) -> InputError:
    return place.error(f"{subject} {reason[0]}, which dsolve does not read", reason[1])
