"""Solves problem files with Ipopt: slack variables for every kink, exact Hessians.

Usage: ipopt_peer.py TOLERANCE FILE...
"""

import json
import math
import re
import sys
import time
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import casadi
import numpy as np

FUNCTIONS = "exp log log10 sqrt sin cos tan asin acos atan atan2 sinh cosh tanh erf"
Table = dict[str, Any]


def evaluate(formulas: str | list[str], names: Table) -> Any:
    """The formulas as one column. They are Python, once ^ is replaced."""
    entries = []
    for formula in [formulas] if isinstance(formulas, str) else formulas:
        if re.search(r"[^\w\s.,+\-*/^()]|__|\.\s*(?![eE][-+]?\d)[^\W\d]", formula):
            raise ValueError(f"not a plain formula: {formula[:60]}")
        text = " ".join(formula.replace("^", "**").split())
        entries.append(casadi.SX(eval(text, {"__builtins__": {}}, names)))
    return casadi.vertcat(*entries)


@dataclass
class Program:
    """A smooth program under construction."""

    objective: Any = 0
    variables: list[Any] = field(default_factory=list)
    rows: list[Any] = field(default_factory=list)
    numbers: dict[str, list[float]] = field(default_factory=dict)

    def record(self, size: int, **values: Any) -> None:
        for key, value in values.items():
            self.numbers.setdefault(key, []).extend(np.broadcast_to(value, size))

    def add(self, start: Any, lower: Any = -math.inf, upper: Any = math.inf) -> Any:
        self.variables.append(casadi.SX.sym("v", np.size(start)))
        self.record(np.size(start), x0=start, lbx=lower, ubx=upper)
        return self.variables[-1]

    def constrain(self, rows: Any, lower: float, upper: float = math.inf) -> None:
        self.rows.append(rows)
        self.record(rows.numel(), lbg=lower, ubg=upper)

    def at_start(self, rows: Any) -> Any:
        function = casadi.Function("start", self.variables[:1], [rows])
        start = self.numbers["x0"][: self.variables[0].numel()]
        return function(start).full().ravel()

    def loss(self, kind: str, rows: Any, term: Table) -> Any:
        """The loss of `rows`, with slacks that start feasible."""
        if kind == "squared":
            return casadi.sumsqr(rows) / 2
        if kind == "sum":
            return casadi.sum1(rows)
        values = self.at_start(rows)
        if kind in ("max", "linf"):
            bound = self.add(np.max(values if kind == "max" else np.abs(values)))
            self.constrain(bound - rows, 0)
            if kind == "linf":
                self.constrain(bound + rows, 0)
            return bound
        if kind not in ("l1", "huber"):
            raise ValueError(f"no slack form for the loss {kind}")
        delta = term["delta"] if kind == "huber" else 0.0
        above = self.add(np.maximum(values - delta, 0), 0)
        below = self.add(np.maximum(-values - delta, 0), 0)
        rest, tails = rows - above + below, casadi.sum1(above + below)
        if kind == "huber":
            return casadi.sumsqr(rest) / 2 + delta * tails
        self.constrain(rest, 0, 0)
        return tails


def build(path: Path) -> Program:
    file, program = tomllib.loads(path.read_text()), Program()
    specs = [
        spec if isinstance(spec, dict) else {"start": spec}
        for spec in file["variables"].values()
    ]
    lower = [spec.get("lower", -math.inf) for spec in specs]
    upper = [spec.get("upper", math.inf) for spec in specs]
    start = np.clip([spec["start"] for spec in specs], lower, upper)
    x = program.add(start, lower, upper)
    names: Table = {name: getattr(casadi, name) for name in FUNCTIONS.split()}
    names |= {"pi": math.pi} | dict(zip(file["variables"], x.elements(), strict=True))
    if "data" in file:
        header, *lines = (path.parent / file["data"]["file"]).read_text().splitlines()
        columns = np.loadtxt(lines, delimiter=",", ndmin=2).T
        names |= dict(zip(header.split(","), map(casadi.DM, columns), strict=True))
    for name, formula in file.get("define", {}).items():
        names[name] = evaluate(formula, names)
    for term in file["term"]:
        value = program.loss(term["loss"], evaluate(term["expr"], names), term)
        program.objective += term.get("weight", 1) * value
    for term in file.get("regularizer", []):
        chosen = evaluate(term.get("variables", list(file["variables"])), names)
        value = program.loss(term["kind"], chosen, term)
        program.objective += term.get("weight", 1) * value
    for term in file.get("constraint", []):
        program.constrain(
            evaluate(term["expr"], names),
            term.get("equals", term.get("lower", -math.inf)),
            term.get("equals", term.get("upper", math.inf)),
        )
    return program


def solve(path: Path, tolerance: float, limit: float) -> Table:
    program = build(path)
    problem = {
        "x": casadi.vertcat(*program.variables),
        "f": program.objective,
        "g": casadi.vertcat(*program.rows),
    }
    # Relaxed bounds would let each slack go negative, and spoil the objective.
    ipopt = {"tol": tolerance, "bound_relax_factor": 0.0, "max_wall_time": limit}
    options: Table = {
        "ipopt": ipopt | {"print_level": 0, "sb": "yes"},
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
    }
    solver = casadi.nlpsol("solver", "ipopt", problem, options)
    arguments = {key: casadi.DM(values) for key, values in program.numbers.items()}
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        began = time.perf_counter()
        result = solver(**arguments)
        times.append(time.perf_counter() - began)
    x = result["x"].elements()[: program.variables[0].numel()]
    return {"x": x, "seconds": min(times)}


def main() -> None:
    # Long sums nest deeply in Python's compiler.
    sys.setrecursionlimit(100_000)
    for path in map(Path, sys.argv[2:]):
        data = path.with_suffix(".csv")
        size = path.stat().st_size + (data.stat().st_size if data.exists() else 0)
        limit = 300.0 if size > 500_000 else 5.0
        print(json.dumps(solve(path, float(sys.argv[1]), limit)), flush=True)


if __name__ == "__main__":
    main()
