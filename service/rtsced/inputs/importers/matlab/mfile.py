"""The data in a MATLAB text file. Statements are matched against a few forms, and never run."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from rtsced.inputs.importers.matlab.arithmetic import NotArithmetic, evaluate, factors
from rtsced.inputs.importers.matlab.columns import COLUMNS
from rtsced.inputs.importers.matlab.matrices import Matrices, MatrixRow, any_number
from rtsced_schemas import InputError


def _statement(pattern: str) -> re.Pattern[str]:
    """A space in the pattern stands for any blanks."""
    return re.compile(rf"{pattern} (?:[;,\n]|\Z)".replace(" ", r"[ \t]*+"))


_NAME = r"[A-Za-z][\w.]*+"
_COLUMNS = r"\w+|\[[\w\s,]+\]"
_LITERAL = _statement(
    rf"(?P<name>{_NAME}) = (?:\[(?P<matrix>[^\[\]=]*)\]|\{{[^{{}}=]*\}}|''|(?P<scalar>[\w.+-]+))"
)
_ARITHMETIC = _statement(rf"(?P<name>{_NAME}) = (?P<value>(?>[^;,\n()]|\([^;\n]{{0,200}}\))++)")
_COLUMN_NAMES = _statement(rf"\[(?P<names>[\w\s,~]+)\] = (?P<function>{'|'.join(COLUMNS)})")
_SCALING = _statement(
    rf"(?P<name>{_NAME}) \( : , (?P<to>{_COLUMNS}) \) = "
    rf"(?P=name) \( : , (?P<source>{_COLUMNS}) \) (?P<tail>\.?[*/][^;\n]*+)"
)
# The next two are how savecase writes user constraints and costs.
_SPARSE = _statement(
    rf"(?P<name>{_NAME}) = sparse\((?: \w+\( : , \d \) ,){{0,3}} (?P<rows>\d{{1,9}}) , \d+ \)"
)
_SLICE = _statement(rf"(?P<name>{_NAME}) = (?P<source>\w+)\( : , [\d:]+ \)")
_BLOCK_WORD = r"\b(?:if|else|elseif|for|parfor|while|do|switch|try|function|end|endif)\b"
_IF = _statement(
    # An atomic group, since early Python 3.11 gets a possessive repeat of a lookahead wrong.
    rf"if\b (?P<flag>\w+|\( \w+ \)) (?=[;,\n])(?>(?s:(?!{_BLOCK_WORD}).)*)(?<=[\s;,])end(?:if)?"
)
_FUNCTION_EDGE = re.compile(r"function\b.*|end(?:function)?\b|return\b")
_HARMLESS = re.compile(r"define_constants\b|[\s;,]+")

_TEXT_OR_COMMENT = re.compile(r"""(?:'[^'\n]*')+|"[^"\n]*"|[%#].*|\.\.\..*""")
_OPENING = re.compile(rf"(?P<name>{_NAME})[ \t]*=[ \t]*[\[{{][^\]}}=]*(?:=|\Z)")
_OPERATOR = re.compile(r"[*/^(]|[+-][ \t]")
# Within brackets, `1 - 2` and `50 / 3` are one cell each, but `1 -2` is two.
_BLANK_IN_CELL = re.compile(r"(?<=[*/^(+-]) | (?=\.?[*/^]|\)|[+-] )")


def read_mfile(text: str, wanted: Collection[str]) -> Matrices:
    """Text or a cell array is an empty matrix."""
    code, quoted = _without_comments(text)
    return _Reader(wanted, quoted).read(code)


class _Reader:
    def __init__(self, wanted: Collection[str], quoted: list[str]) -> None:
        self.wanted = wanted
        self.quoted = quoted
        self.quotes_passed = 0
        self.texts: dict[str, list[str]] = {}
        self.tables: dict[str, list[MatrixRow]] = {}
        self.row_counts: dict[str, int] = {}
        self.numbers = {name: n for columns in COLUMNS.values() for name, n in columns.items()}
        self.notes: list[str] = []
        self.line = 1
        self.returned = False

    def read(self, code: str) -> Matrices:
        position = 0
        while position < len(code):
            end = self._next(code, position)
            self.line += code.count("\n", position, end)
            self.quotes_passed += code.count("''", position, end)
            position = end
        # Beside a struct, a loose variable is only a step on the way to its fields.
        in_struct = any("." in name for name in self.tables)
        others = {
            _field(name): count
            for name, count in self.row_counts.items()
            if name not in self.tables and ("." in name or not in_struct)
        }
        tables = {_field(name): rows for name, rows in self.tables.items()}
        return Matrices(tables, others, self.notes, self.texts)

    def _next(self, code: str, position: int) -> int:
        """Take in one statement, and give its end."""
        forms: list[tuple[re.Pattern[str], Callable[[re.Match[str]], None]]] = [
            (_LITERAL, self._literal),
            (_COLUMN_NAMES, self._column_names),
            (_SCALING, self._scaling),
            (_SPARSE, self._left_out),
            (_SLICE, self._left_out),
            (_ARITHMETIC, self._arithmetic),
            (_IF, self._switched_off),
            (_FUNCTION_EDGE, self._function_edge),
            (_HARMLESS, lambda _: None),
        ]
        for pattern, take in forms:
            if match := pattern.match(code, position):
                with suppress(NotArithmetic):
                    take(match)
                    return match.end()
        raise InputError(f"line {self.line}: {_not_data(code, position)}")

    def _assign(self, name: str, rows: list[MatrixRow], value: float | None = None) -> None:
        if _field(name) in self.wanted:
            if _field(name) in map(_field, self.tables):
                raise InputError(
                    f"line {self.line}: {name} is assigned a second time; keep only one of the two"
                )
            self.tables[name] = rows
        elif any(table.startswith(f"{name}.") for table in self.tables):
            raise NotArithmetic  # it would replace the whole case
        self.row_counts[name] = len(rows)
        self.numbers.pop(name, None)
        if value is not None:
            self.numbers[name] = value

    def _literal(self, match: re.Match[str]) -> None:
        rows = list(_rows(match["matrix"] or match["scalar"] or "", self.line))
        value = None
        if [len(row.cells) for row in rows] == [1]:
            with suppress(NotArithmetic):
                value = evaluate(rows[0].cells[0], self.numbers)
                rows[0].cells[0] = repr(value)
        self._assign(match["name"], rows, value)
        if "{" in match[0]:
            end = self.quotes_passed + match[0].count("''")
            self.texts[_field(match["name"])] = self.quoted[self.quotes_passed : end]

    def _arithmetic(self, match: re.Match[str]) -> None:
        value = evaluate(match["value"], self.numbers, self._cell)
        self._assign(match["name"], [MatrixRow(f"line {self.line}", [repr(value)])], value)

    def _left_out(self, match: re.Match[str]) -> None:
        name, parts = match["name"], match.groupdict()
        count = int(parts["rows"]) if "rows" in parts else self.row_counts.get(parts["source"])
        if count is None or _field(name) in self.wanted:
            raise NotArithmetic
        self._assign(name, [])
        self.row_counts[name] = count

    def _column_names(self, match: re.Match[str]) -> None:
        names = match["names"].replace(",", " ").split()
        self.numbers.update(zip(names, COLUMNS[match["function"]].values(), strict=False))

    def _scaling(self, match: re.Match[str]) -> None:
        """Scale whole columns by a number, as where kW become MW and ohms become per unit."""
        name, rows = match["name"], self.tables.get(match["name"])
        to, source = self._columns(match["to"]), self._columns(match["source"])
        if not rows or self.returned or len(to) != len(source):
            raise NotArithmetic
        steps = factors(match["tail"], self.numbers, self._cell)
        for row in rows:
            if max(to) > len(row.cells):
                raise InputError(f"{row.place}: {name}: column {max(to)} is missing")
            values = [_value(name, row, column) for column in source]
            for operation, factor in steps:
                values = [operation(value, factor) for value in values]
            for column, value in zip(to, values, strict=True):
                row.cells[column - 1] = repr(value)
        self.numbers.pop(name, None)
        self.notes.append(f"line {self.line}, applied: {' '.join(match[0].split()).rstrip(';')}")

    def _switched_off(self, match: re.Match[str]) -> None:
        if evaluate(match["flag"], self.numbers) != 0:
            raise NotArithmetic
        self.notes.append(f"line {self.line}, passed over: if {match['flag']}, which is 0")

    def _function_edge(self, _: re.Match[str]) -> None:
        """MATLAB would not reach a conversion that follows the end of the case's function."""
        self.returned = bool(self.tables)

    def _columns(self, text: str) -> list[int]:
        columns = [evaluate(name, self.numbers) for name in re.findall(r"\w+", text)]
        if not columns or any(column < 1 or column % 1 for column in columns):
            raise NotArithmetic
        return [int(column) for column in columns]

    def _cell(self, name: str, row: float, column: float) -> float:
        rows = self.tables.get(name, [])
        if row % 1 or column % 1 or column < 1 or not 1 <= row <= len(rows):
            raise NotArithmetic
        return _value(name, rows[int(row) - 1], int(column))


def _field(name: str) -> str:
    return name.split(".", 1)[-1]


def _value(name: str, row: MatrixRow, column: int) -> float:
    try:
        return any_number(row, column)
    except InputError as error:
        raise InputError(f"{row.place}: {name}: {error}") from None


def _without_comments(text: str) -> tuple[str, list[str]]:
    """Return the code alone, each statement on its own line number, and the text in quotes.

    In the code, each such text becomes ''.
    """

    def placeholder(match: re.Match[str]) -> str:
        if match[0][0] in "'\"":
            quoted.append(match[0][1:-1].replace("''", "'"))
            return "''"
        return "..." if match[0][0] == "." else ""

    pieces: list[str] = []
    quoted: list[str] = []
    block_depth, line_ends = 0, 0
    for line in text.split("\n"):
        marker = line.strip()
        block_depth += marker == "%{"
        code = "" if block_depth else _TEXT_OR_COMMENT.sub(placeholder, line)
        block_depth -= bool(block_depth) and marker == "%}"
        line_ends += 1
        if code.endswith("..."):
            pieces.append(code.removesuffix("...") + " ")
        else:
            pieces.append(code + "\n" * line_ends)
            line_ends = 0
    return "".join(pieces), quoted


def _rows(body: str, first_line: int) -> Iterator[MatrixRow]:
    has_operators = any(sign in body for sign in (*"*/^(", "+ ", "- ", "+\t", "-\t"))
    for line, text in enumerate(body.split("\n"), first_line):
        if has_operators and _OPERATOR.search(text):
            text = _BLANK_IN_CELL.sub("", " ".join(text.split()))
        for part in text.replace(",", " ").split(";"):
            if cells := part.split():
                yield MatrixRow(f"line {line}", cells)


def _not_data(code: str, position: int) -> str:
    if opening := _OPENING.match(code, position):
        return f"{opening['name']} is never closed; is the file cut short?"
    statement = code[position : position + 60].partition("\n")[0].strip()
    # Not savecase, which fails on a table of generators with only ten columns.
    return (
        f"{statement!r} is not plain data, and MATLAB code is not run; if this is a MATPOWER "
        "case, run mpc = loadcase('FILE'); save('-v7', 'plain.mat', 'mpc') in MATLAB or Octave, "
        "and import plain.mat"
    )
