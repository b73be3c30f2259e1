"""What `certify fit` says."""

from typing import Any

from certify.arithmetic import exact, rational
from certify.model.system import Model
from certify.monitoring.fitting.fit import Fitted
from certify.monitoring.fitting.noise import Noise
from certify.monitoring.fitting.windows import OVERLAP, STEPS
from certify.output.text import numbers
from certify.output.text.terminal import aligned
from certify.output.text.wording import one_line

MOST_RANGES = 12
CAVEAT = "Data can prove bounds too small, and never large enough: another run may need more."
SPLIT = (
    f"A log was fitted in stretches of about {STEPS:,} steps that overlap by {OVERLAP}, and apart across "
    "longer gaps. As a whole, it may need more noise."
)


def _rows(fitted: Fitted) -> str:
    assert fitted.window is not None
    ranges: list[list[int]] = []
    for line in fitted.lines:
        if ranges and line == ranges[-1][-1] + 1:
            ranges[-1].append(line)
        else:
            ranges.append([line])
    parts = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in ranges]
    if len(parts) > MOST_RANGES:
        parts = [*parts[: MOST_RANGES - 1], "…", f"{parts[-1]} ({len(fitted.lines)} in all)"]
    return f"{fitted.window.file}, {'line' if len(fitted.lines) == 1 else 'lines'} {', '.join(parts)}"


def _table(model: Model, columns: dict[str, Noise]) -> list[str]:
    rows: list[tuple[str, ...]] = [("Radii", "", *columns)]
    for j, name in enumerate((*model.states, *model.outputs)):
        radii = [numbers.about(rational.nearest(noise.radius[j]), 4) for noise in columns.values()]
        rows.append(("process noise" if j < model.n else "measurement noise", one_line(name), *radii))
    return aligned(rows)


def summary(model: Model, fitted: Fitted, written: Noise | None) -> list[str]:
    if fitted.stray_input is not None:
        cause = f"{fitted.stray_input} is outside its range in {_rows(fitted)}"
        return [f"No noise explains the data: {cause}. Widen its `domain`, or mend the log."]
    if not fitted.explains:
        return [f"No noise explains the data: see {_rows(fitted)}. Check the model and its `domain`."]
    if fitted.factor == 0:
        return ["Any noise explains these data, however small, so the file's bounds stay.", CAVEAT]
    factor, too_small = numbers.about(fitted.factor, 4), numbers.lower(fitted.too_small, 4)
    if fitted.is_resized:
        lines = ["No factor on the file's noise explains the data, so its zeros took sizes from the data."]
        too_small = f"{numbers.lower(100 * fitted.too_small / fitted.factor, 4)}% of the least noise below"
    else:
        found = "that explains the data" if fitted.is_affine else "that the data do not refute"
        lines = [f"The least noise {found} is {factor} times the file's."]
        too_small = f"a factor of {too_small}"
    status = "Proved" if fitted.is_proved else "Estimated, not proved"
    lines += [f"{status}: {too_small} is too small.", f"Forced by {_rows(fitted)}.", ""]
    columns = {"file": Noise.of(model), "least": fitted.base.times(fitted.factor)}
    lines += [*_table(model, columns if written is None else columns | {"written": written}), ""]
    if not fitted.is_affine:
        lines.append("With nonlinear terms or tolerances, noise that is not refuted may still be too small.")
    return [*lines, CAVEAT]


def _boxes(model: Model, noise: Noise) -> dict[str, Any]:
    ends = list(zip((-exact.up(-noise.box.lower)).tolist(), exact.up(noise.box.upper).tolist(), strict=True))
    return {
        "process_noise": dict(zip(model.states, ends[: model.n], strict=True)),
        "measurement_noise": dict(zip(model.outputs, ends[model.n :], strict=True)),
    }


def document(model: Model, fitted: Fitted, written: Noise | None, margin: float) -> dict[str, Any]:
    file = None if fitted.window is None else fitted.window.file
    return {
        "explained": fitted.explains,
        "scale": fitted.scale,
        "too_small": fitted.too_small if fitted.scale else None,
        "proved": fitted.is_proved,
        "rows": [{"file": file, "line": line} for line in fitted.lines],
        "least": _boxes(model, fitted.base.times(fitted.factor)) if fitted.explains else None,
        "margin": margin,
        "written": None if written is None else _boxes(model, written),
        "caveat": CAVEAT,
    }
