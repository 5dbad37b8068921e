"""The few MATLAB statements that MATPOWER's feeders use. They are read, never executed."""

from __future__ import annotations

import ast
import math
import operator
import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import Array
from pp_reconfig.io.limits import Limit
from pp_reconfig.io.text import read_text

MOST_BYTES = 30_000_000
MOST_BREAKS = 1_500_000  # ends of lines, semicolons and pairs of quotes
MOST_TERMS = 500_000  # in formulas and statements, where a plain number in a table is none

_SMALLER = (
    "Remove comments and the tables that are not needed, or let MATPOWER's savecase write plain "
    "numbers. Convert a larger case with pandapower, and call reconfigure from Python."
)
_LONGEST_STATEMENT = 1000
_MOST_CONVERSIONS = 100
_CELLS_A_TERM = 1000
_MATRICES = ("bus", "gen", "branch", "gencost", "areas")
_TEXTS = ("bus_name", "gentype", "genfuel")
_KNOWN = ("version", "baseMVA", *_MATRICES, *_TEXTS)
_INDICES = {  # what each of MATPOWER's functions returns, in order
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, *range(1, 6)],
}
_INDEX_NAMES = {  # as `define_constants` calls them
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
    "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX "
    "MU_QMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "idx_cost": "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST",
}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "acos")}
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_TOKEN = re.compile(r"'[^']*'|%.*|\.\.\..*|;|(?:[^'%;.]++|\.(?!\.\.)){1,1000}|.")
_PLAIN = re.compile(r"(?:[0-9eE.+\-,\s]++|[Ii]nf|NaN)*+")
_NUMBER = re.compile(r"[+-]?([0-9]++(\.[0-9]*+)?|\.[0-9]++)([eE][+-]?[0-9]++)?")
_TEXT = re.compile(r"'((?:[^']++|'')*+)'")
_NAME = re.compile(r"[A-Za-z]\w*+(\.[A-Za-z]\w*+)*+")


class _Unknown(Exception):
    """A statement is none of the MATLAB idioms that can be read."""


class Case:
    """The fields of a case file, after its unit conversions."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.base_mva: float | None = None
        self.matrices: dict[str, Array] = {}
        self.lines: dict[str, Array] = {}
        """For each row of a matrix, its line in the file."""
        self.texts: dict[str, list[str]] = {}
        self.left_out: dict[str, None] = {}
        """The names of the tables and values that MATPOWER's power flow does not read."""
        self._struct, self._variables, self._conversions = "mpc", dict(_CONSTANTS), 0
        self._at, self._terms = (0, ""), 0.0
        self._pieces = self._split(_text_of(path))
        try:
            with np.errstate(all="ignore"):
                for count, piece in enumerate(self._pieces):
                    self._read(piece, is_first=count == 0)
        except (_Unknown, ArithmeticError, LookupError, SyntaxError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise self._error(
                "is not understood, and a case file is never executed. Only tables of numbers "
                "and MATPOWER's usual unit conversions are read. Remove it, or let MATPOWER's "
                "savecase write the finished tables"
            ) from None

    def _error(self, fault: str) -> InputError:
        line, piece = self._at
        return InputError(f"{self.path}, line {line}: {piece[:60]!r} {fault}.")

    def _count(self, terms: float) -> None:
        self._terms += terms
        if self._terms > MOST_TERMS:
            raise self._error(f"exceeds the limit of {MOST_TERMS:,} terms. {_SMALLER[:-1]}")

    def _split(self, text: str) -> Iterator[str]:
        """Statements and matrix rows, without comments, and with continued lines joined."""
        tokens: list[str] = []
        commented = start = 0
        for number, line in enumerate(re.split(r"\r\n?|\n", text + "\n"), start=1):
            commented = max(0, commented + {"%{": 1, "%}": -1}.get(line.strip(), 0))
            for token in () if commented else (*_TOKEN.findall(line), ";"):
                start = start if tokens else number
                if token.startswith("..."):
                    tokens.append(" ")
                    break
                if token == ";":
                    if piece := "".join(tokens).strip():
                        self._at = (start, piece)
                        yield piece
                    tokens = []
                elif not token.startswith("%"):
                    tokens.append(token)

    def _read(self, piece: str, is_first: bool) -> None:
        self._count(5)
        target, _, value = (part.strip() for part in piece.partition("="))
        struct, _, name = target.partition(".")
        field = name if struct == self._struct else None
        if field in _MATRICES and value.startswith("["):
            self._read_matrix(name, value[1:])
        elif field in _TEXTS and value.startswith("{"):
            self._read_texts(name, value[1:])
        elif self._is_further(target, value):
            self._leave_out(target, field, value)
        elif len(piece) > _LONGEST_STATEMENT:
            raise _Unknown
        elif is_first and (head := re.fullmatch(r"function\s+(\w+)\s*=\s*\w+\s*(\(\s*\))?", piece)):
            self._struct = head[1]
        elif piece in ("end", "return", "endfunction"):
            if any(rest not in ("end", "endfunction") for rest in self._pieces):
                raise _Unknown
        elif field == "version" and value in ("'2'", '"2"'):
            return
        elif field == "baseMVA":
            self.base_mva = self._scalar(self._parse(value))
        elif re.fullmatch(r"define_constants\s*(\(\s*\))?", piece):
            for function, constants in _INDEX_NAMES.items():
                self._variables |= zip(constants.split(), _INDICES[function], strict=True)
        elif value in _INDICES and re.fullmatch(r"\[[\w\s,~]*\]", target):
            names = re.findall(r"\w+|~", target)
            self._variables |= zip(names, _INDICES[value][: len(names)], strict=True)
        elif re.fullmatch(r"[A-Za-z]\w*", target) and target not in (self._struct, *_FUNCTIONS):
            self._variables[target] = self._scalar(self._parse(value))
        else:
            self._convert(self._parse(target), self._parse(value))

    def _is_further(self, target: str, value: str) -> bool:
        """True for an unknown field of the case, and for a table outside it."""
        if not _NAME.fullmatch(target):
            return False
        struct, *fields = target.split(".")
        if struct == self._struct:
            return bool(fields) and fields[0] not in _KNOWN
        return struct not in _FUNCTIONS and value.startswith(("[", "{"))

    def _until(self, closing: str, first: str) -> Iterator[str]:
        """Yield the rows of a table, from `first` up to the bracket `closing`."""
        opened, row = self._at, first
        while not row.endswith(closing):
            yield row
            if not (row := next(self._pieces, "")):
                self._at = opened
                raise self._error(f"is never closed. End the table with {closing}")
        yield row[:-1]

    def _leave_out(self, target: str, field: str | None, value: str) -> None:
        """Skip a field or table that is not needed, and note it in `left_out`.

        Its content is still checked, or a statement could hide in it.
        """
        self._variables.pop(target, None)
        if value.startswith("["):
            self._read_matrix(field or f"outside {target}", value[1:])
        elif value.startswith("{"):
            for row in self._until("}", value[1:]):
                self._numbers(" ".join(_TEXT.split(row)[::2]))
        elif not re.fullmatch(r"'(?:[^']++|'')*+'|\"[^\"]*+\"", value):
            self._scalar(self._parse(value))
        if value.replace(" ", "") not in ("[]", "{}"):
            self.left_out[target] = None

    def _read_matrix(self, name: str, first: str) -> None:
        cells, width = array("d"), 0
        lines: list[int] = []
        for row in self._until("]", first):
            if values := self._numbers(row):
                if lines and len(values) != width:
                    raise self._error(
                        f"has {len(values)} numbers, but the rows above have {width}. "
                        "Give all rows the same columns"
                    )
                cells.extend(values)
                width = len(values)
                lines.append(self._at[0])
        self.matrices[name] = np.array(cells).reshape(len(lines), width)
        self.lines[name] = np.array(lines)

    def _numbers(self, row: str) -> array[float]:
        cells = row.replace(",", " ").split()
        if _PLAIN.fullmatch(row):
            with suppress(ValueError):  # such as 1+2
                return array("d", map(float, cells))
        self._count(len(cells) / 10)
        return array("d", map(self._entry, cells))

    def _entry(self, cell: str) -> float:
        return float(cell) if _NUMBER.fullmatch(cell) else self._scalar(self._parse(cell))

    def _read_texts(self, name: str, first: str) -> None:
        self.texts[name] = []
        for row in self._until("}", first):
            parts = _TEXT.split(row)
            if "".join(parts[::2]).strip(", \t"):
                raise _Unknown
            self.texts[name] += [text.replace("''", "'").strip() for text in parts[1::2]]

    def _convert(self, target: ast.expr, value: ast.expr) -> None:
        """Carry out a unit conversion, which sets whole columns to a multiple of whole columns."""
        matrix, columns = self._columns(target)
        values = self._value(value)
        self._conversions += 1
        if np.shape(values) != (len(matrix), len(columns)) or self._conversions > _MOST_CONVERSIONS:
            raise _Unknown
        matrix[:, columns] = values

    def _parse(self, text: str) -> ast.expr:
        """Parse a MATLAB expression by Python's parser, once powers and colons are respelled."""
        plain = re.fullmatch(r"[\w\s.,:()\[\]*/^+-]+", text, re.ASCII) and "**" not in text
        if plain and len(text) <= _LONGEST_STATEMENT:
            text = re.sub(r"\(\s*:\s*,", "(@,", text)  # all rows; any other colon is a range
            text = re.sub(r"\s*:\s*", "|", text)
            text = re.sub(r"\[([\w\s|]*)\]", lambda names: f"[{','.join(names[1].split())}]", text)
            text = re.sub(r"\.(?=[*/^])", "", text).replace("^", "**").replace("@", "...")
            with suppress(MemoryError, RecursionError):  # nested too deeply
                tree = ast.parse(text, mode="eval").body
                if (size := sum(1 for _ in ast.walk(tree))) < 200:
                    self._count(size + len(text) / 20)
                    return tree
        raise _Unknown

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.BinOp(left, ast.Mult() | ast.Div() as op, right):
                first, second = self._value(left), self._value(right)
                self._count((np.size(first) + np.size(second)) / _CELLS_A_TERM)
                if np.ndim(second) == 0 or (np.ndim(first) == 0 and isinstance(op, ast.Mult)):
                    return _OPERATORS[type(op)](first, second)
                raise _Unknown
            case ast.Call(args=[ast.Constant(value), _]) if value is Ellipsis:
                matrix, columns = self._columns(node)
                return matrix[:, columns]
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                return float(value)
            case ast.Name(name):
                return float(self._variables[name])
            case ast.UnaryOp(op, operand):
                self._count(np.size(values := self._value(operand)) / _CELLS_A_TERM)
                return _OPERATORS[type(op)](values)
            case ast.BinOp(_, ast.Pow(), ast.BinOp(op=ast.Pow())):
                raise _Unknown  # the two languages group a^b^c differently
            case ast.BinOp(left, op, right):
                return _OPERATORS[type(op)](self._scalar(left), self._scalar(right))
            case ast.Call(ast.Name(name), [argument], []):
                return _FUNCTIONS[name](self._scalar(argument))
            case ast.Call(ast.Attribute(ast.Name(self._struct), name), [row, column], []):
                return float(self.matrices[name][self._index(row), self._index(column)])
            case ast.Attribute(ast.Name(self._struct), "baseMVA") if self.base_mva is not None:
                return self.base_mva
        raise _Unknown

    def _scalar(self, node: ast.expr) -> float:
        if np.ndim(value := self._value(node)):
            raise _Unknown
        return float(value)

    def _index(self, node: ast.expr) -> int:
        if (value := self._scalar(node)) < 1 or not value.is_integer():
            raise _Unknown
        return int(value) - 1

    def _columns(self, node: ast.expr) -> tuple[Array, list[int]]:
        match node:
            case ast.Call(
                ast.Attribute(ast.Name(self._struct), name), [ast.Constant(rows), which], []
            ) if rows is Ellipsis:
                matrix = self.matrices[name]
                listed = which.elts if isinstance(which, ast.List) else [which]
                spans = [self._span(part, matrix.shape[1]) for part in listed]
                if 0 < (count := sum(map(len, spans))) <= matrix.shape[1]:
                    self._count(count * (1 + 5 * len(matrix) / _CELLS_A_TERM))
                    return matrix, [column for span in spans for column in span]
        raise _Unknown

    def _span(self, node: ast.expr, width: int) -> range:
        """The columns of one index, or of a range such as 3:4."""
        self._variables["end"] = width
        match node:
            case ast.BinOp(left, ast.BitOr(), right):
                first, last = self._index(left), self._index(right)
            case _:
                first = last = self._index(node)
        del self._variables["end"]
        if last >= width:
            raise _Unknown
        return range(first, last + 1)


def _text_of(path: Path) -> str:
    limit = Limit(_SMALLER, MOST_BYTES)
    limit.check_bytes(path)
    text = read_text(path)
    breaks = text.count("\n") + text.count(";") + text.count("'") // 2
    limit.check(path, breaks, "lines, semicolons and texts", MOST_BREAKS)
    return text
