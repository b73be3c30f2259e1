"""The JSON Schema of a system file, for editors. The loader checks far more than it can say."""

from typing import Any

from certify.observers.kinds import BLOCK_KEYS, KINDS_AND_BANK


def _mapping(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


def _list_of(item: Any) -> dict[str, Any]:
    return {"type": "array", "items": item}


def _by_name(item: Any) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": item}


def _one_of(*options: Any) -> dict[str, Any]:
    return {"anyOf": list(options)}


def schema() -> dict[str, Any]:
    value, matrix, box, formulas = (
        {"$ref": f"#/$defs/{name}"} for name in ("value", "matrix", "box", "formulas")
    )
    name = {"type": ["string", "boolean", "number"]}  # YAML 1.1 reads `on` and `no` as booleans
    names, end = _one_of(name, _list_of(name)), _one_of(value, {"type": "null"})
    jacobian = _mapping({"lower": matrix, "upper": matrix}, "lower", "upper")
    text, flag = {"type": "string"}, {"type": "boolean"}
    shapes = {"matrix": matrix, "count": value, "path": {"type": "string"}}
    observer = {"kind": {"enum": list(KINDS_AND_BANK)}} | {
        key: shapes[shape] for key, shape in BLOCK_KEYS.items()
    }
    observer |= {"alarms": text, "derivation": {"type": "object"}}
    fault = _mapping({"bias": value, "drift": value, "within": value}, "within")
    keys: dict[str, tuple[dict[str, Any], str]] = {
        "$schema": ({"type": "string"}, "Where an editor finds this schema."),
        "name": (name, "The system's name in results. The file's name by default."),
        "description": (name, "Free text for the report."),
        "states": (names, "The names of x. x1 … xn by default."),
        "inputs": (names, "The names of the known inputs u."),
        "unknown_inputs": (names, "The names of d: faults, attacks, disturbances."),
        "outputs": (names, "The names of the measurements y."),
        "parameters": (
            _by_name(_one_of(value, _list_of(value))),
            "Constants, tolerances such as 0.2 ± 10% or [0.18, 0.22], and named terms.",
        ),
        "tables": (
            _by_name(_one_of(_mapping({"x": matrix, "y": matrix}, "x", "y"), matrix)),
            "Piecewise linear functions: x and y, or a file with those two columns.",
        ),
        "slew": (formulas, "The largest change in one step of an unknown input, or of a tolerance by name."),
        "delays": (_by_name(value), "Whole steps by which inputs and outputs are late."),
        "periods": (_by_name(value), "The period of each output that wraps, such as 2*pi or 65536."),
        "input_noise": (box, "How far a true input may be from the logged one."),
        "f": (formulas, "The dynamics, a formula for each state. It adds to A x."),
        "g": (formulas, "The sensors, a formula for each output. It adds to C x."),
        "A": (matrix, "States × states."),
        "B": (matrix, "States × inputs. Zero by default."),
        "C": (matrix, "Outputs × states."),
        "D": (matrix, "Outputs × inputs. Zero by default."),
        "G": (matrix, "States × unknown inputs. Zero by default."),
        "H": (matrix, "Outputs × unknown inputs. Zero by default."),
        "initial": (box, "The box of the initial state."),
        "process_noise": (box, "The box of w, per step."),
        "measurement_noise": (
            box,
            "The box of v. 1% is a share of the true reading. A radius may be a formula in the inputs.",
        ),
        "domain": (
            box,
            "The ranges of states, inputs, unknown inputs and named terms. One left out is unbounded.",
        ),
        "discretize": (
            _mapping({"method": {"enum": ["zoh", "euler"]}, "dt": value}, "method", "dt"),
            "Says that f, A, B and G describe dx/dt. With zoh, that equation itself is proved.",
        ),
        "regions": (
            _by_name(_one_of(value, _list_of(value))),
            "Edges along logged inputs or directly measured states, or a number of equal parts. "
            "Each region gets an observer and bounds of its own.",
        ),
        "simulation": (
            _mapping(
                {"steps": value, "runs": value, "seed": value, "x0": formulas, "u": formulas, "d": formulas}
            ),
            "The simulated runs. In u and d, k is the step. As a controller, u may use states and outputs.",
        ),
        "require": (
            _mapping(
                {"state_width": formulas, "input_width": formulas, "rate": value, "settles_after": value}
                | {"detect": _by_name(_one_of(fault, _list_of(fault)))}
            ),
            "Limits on the proved bounds: one number, or one by name. A width may be a share of the domain, "
            "such as 4%. `detect` names faults that must alarm.",
        ),
        "declared": (
            _mapping({"L_f": value, "L_g": value, "jacobian_f": jacobian, "jacobian_g": jacobian}),
            "Claims from elsewhere, to be proved or refuted. None enters a proof.",
        ),
        "log": (
            _mapping(
                {
                    "time": name,
                    "columns": _by_name(name),
                    "decimal": {"enum": [".", ","]},
                    "timezone": text,
                    "hold": names,
                }
            ),
            "Where a log keeps its time and each signal, and which are logged only when they change.",
        ),
        "observer": (
            _one_of(
                {"enum": ["sisio", "best"]},
                _mapping(observer, "kind"),
            ),
            "SISIO by default. `best` designs on the spot, and `certify design -o` writes the others.",
        ),
    }
    side = _one_of(end, _list_of(end), _by_name(_one_of(end, name)))
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A system for certify",
        **_mapping(
            {key: shape | {"description": about} for key, (shape, about) in keys.items()},
            "initial",
            "process_noise",
            "measurement_noise",
        ),
        "allOf": [_one_of(*({"required": [key]} for key in pair)) for pair in ("fA", "gC")],
        "$defs": {
            "value": {"type": ["number", "string"], "description": "A number or a formula."},
            "formulas": _one_of(value, _list_of(value), _by_name(value)),
            "matrix": _one_of(
                value,
                _list_of(_one_of(value, _list_of(value))),
                _mapping({"file": text, "variable": text, "header": flag, "index": flag}, "file"),
            ),
            "box": _one_of(value, _list_of(side), _by_name(side)),
        },
    }
