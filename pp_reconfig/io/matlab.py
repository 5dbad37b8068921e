"""The few MATLAB statements that MATPOWER's feeders use. They are read, never executed."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pp_reconfig._threads import quietly
from pp_reconfig.errors import InputError
from pp_reconfig.grid.model import Array
from pp_reconfig.io.text import decode

_LONGEST_STATEMENT = 1000
_MOST_CONVERSIONS = 100
_MATRICES = ("bus", "gen", "branch", "gencost", "areas")
_TEXTS = ("bus_name", "gentype", "genfuel")
_INDICES = {  # what each of MATPOWER's functions returns, in order
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "acos")}
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_TOKEN = re.compile(r"'[^']*'|%.*|\.\.\..*|;|(?:[^'%;.]|\.(?!\.\.))+|.")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


class _Unknown(Exception):
    """The statement is none of the idioms."""


class Case:
    """The fields of a case file, after its unit conversions."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.base_mva: float | None = None
        self.matrices: dict[str, Array] = {}
        self.lines: dict[str, Array] = {}
        """For each row of a matrix, its line in the file."""
        self.texts: dict[str, list[str]] = {}
        self._struct, self._variables, self._conversions = "mpc", dict(_CONSTANTS), 0
        self._at = (0, "")
        self._pieces = self._split(decode(path))
        try:
            with quietly(), np.errstate(all="ignore"):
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
        target, _, value = (part.strip() for part in piece.partition("="))
        struct, _, name = target.partition(".")
        field = name if struct == self._struct else None
        if field in _MATRICES and value.startswith("["):
            self._read_matrix(name, value[1:])
        elif field in _TEXTS and value.startswith("{"):
            self._read_texts(name, value[1:])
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
        elif value in _INDICES and re.fullmatch(r"\[[\w\s,~]*\]", target):
            names = re.findall(r"\w+|~", target)
            self._variables |= zip(names, _INDICES[value][: len(names)], strict=True)
        elif re.fullmatch(r"[A-Za-z]\w*", target) and target not in (self._struct, *_FUNCTIONS):
            self._variables[target] = self._scalar(self._parse(value))
        else:
            self._convert(self._parse(target), self._parse(value))

    def _until(self, closing: str, first: str) -> Iterator[str]:
        """The rows of a table."""
        opened, row = self._at, first
        while not row.endswith(closing):
            yield row
            if not (row := next(self._pieces, "")):
                self._at = opened
                raise self._error(f"is never closed. End the table with {closing}")
        yield row[:-1]

    def _read_matrix(self, name: str, first: str) -> None:
        rows: list[list[float]] = []
        lines = []
        for row in self._until("]", first):
            if values := [self._entry(cell) for cell in row.replace(",", " ").split()]:
                if rows and len(values) != len(rows[0]):
                    raise self._error(
                        f"has {len(values)} numbers, but the rows above have {len(rows[0])}. "
                        "Give all rows the same columns"
                    )
                rows.append(values)
                lines.append(self._at[0])
        self.matrices[name] = np.array(rows, ndmin=2)[: len(rows)]
        self.lines[name] = np.array(lines)

    def _entry(self, cell: str) -> float:
        return float(cell) if _NUMBER.fullmatch(cell) else self._scalar(self._parse(cell))

    def _read_texts(self, name: str, first: str) -> None:
        self.texts[name] = []
        for row in self._until("}", first):
            parts = re.split(r"'((?:[^']|'')*+)'", row)
            if "".join(parts[::2]).strip(", \t"):
                raise _Unknown
            self.texts[name] += [text.replace("''", "'").strip() for text in parts[1::2]]

    def _convert(self, target: ast.expr, value: ast.expr) -> None:
        """Whole columns become a multiple of whole columns."""
        matrix, columns = self._columns(target)
        values = self._value(value)
        self._conversions += 1
        if np.shape(values) != (len(matrix), len(columns)) or self._conversions > _MOST_CONVERSIONS:
            raise _Unknown
        matrix[:, columns] = values

    def _parse(self, text: str) -> ast.expr:
        """Python's parser knows this much of MATLAB, once powers and colons are respelled."""
        plain = re.fullmatch(r"[\w\s.,:()\[\]*/^+-]+", text, re.ASCII) and "**" not in text
        if plain and len(text) <= _LONGEST_STATEMENT:
            text = re.sub(r"\[([\w\s]*)\]", lambda names: f"[{','.join(names[1].split())}]", text)
            text = re.sub(r"\.(?=[*/^])", "", text).replace("^", "**").replace(":", "...")
            with suppress(MemoryError, RecursionError):  # nested too deeply
                tree = ast.parse(text, mode="eval").body
                if sum(1 for _ in ast.walk(tree)) < 200:
                    return tree
        raise _Unknown

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.BinOp(left, ast.Mult() | ast.Div() as op, right):
                first, second = self._value(left), self._value(right)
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
                return _OPERATORS[type(op)](self._value(operand))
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
                listed = which.elts if isinstance(which, ast.List) else [which]
                matrix, columns = self.matrices[name], list(map(self._index, listed))
                if max(columns) < matrix.shape[1]:
                    return matrix, columns
        raise _Unknown
