"""Paths into .mat and .npz files, and the time that each signal gets."""

import h5py
import numpy as np
import pytest
from observing import ROWS, SLOW_B, TIME, A, B, assert_reads, mapped, refusal
from scipy.io import savemat

from certify.base import limits


def cell(*entries):
    cells = np.empty((1, len(entries)), object)
    for k, entry in enumerate(entries):
        cells[0, k] = entry
    return cells


def structs(*records):
    return np.array([[tuple(record.values()) for record in records]], [(name, "O") for name in records[0]])


def save_v7(path, variables):
    savemat(path, variables, do_compression=True)


def save_v73(path, variables):
    """In MATLAB's layout: arrays are transposed, and cells and struct arrays hold references."""

    def references(group, name, entries):
        stored = [put(file["#refs#"], str(next(numbers)), entry).ref for entry in entries.ravel()]
        return group.create_dataset(name, data=np.array(stored, h5py.ref_dtype).reshape(-1, 1))

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(node, field, inner)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
        elif (value := np.atleast_2d(value)).dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                references(node, field, value[field])
        elif value.dtype == object:
            node, kind = references(group, name, value), "cell"
        else:
            node, kind = group.create_dataset(name, data=value.T, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def save_octave(path, variables):
    def lines(name, value):
        yield f"# name: {name}"
        if isinstance(value, dict):
            yield f"# type: scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}"
            for field, inner in value.items():
                yield from lines(field, inner)
        elif (value := np.atleast_2d(value)).dtype.names:
            yield f"# type: struct\n# ndims: 2\n 1 {value.size}\n# length: {len(value.dtype.names)}"
            for field in value.dtype.names:
                yield from lines(field, value[field])
        elif value.dtype == object:
            yield f"# type: cell\n# rows: 1\n# columns: {value.size}"
            for entry in value.ravel():
                yield from lines("<cell-element>", entry)
        else:
            yield f"# type: matrix\n# rows: {len(value)}\n# columns: {value.shape[1]}"
            yield from (" " + " ".join(map(str, row)) for row in value.tolist())

    path.write_text("".join(f"{line}\n" for name, value in variables.items() for line in lines(name, value)))


def simulink(time, values):
    return {"time": time[:, None], "signals": {"values": values[:, None], "dimensions": 1}}


SLOW = TIME[::2], B[::2]
ONE_TIME = {
    "a struct": ({"meas": {"Time": TIME, "A": A, "b": B}}, ()),
    "columns": ({"t": TIME, "y": np.c_[B, A]}, mapped("y(:,2)", "y1")),
    "time in the matrix": ({"y": np.c_[TIME, A, B]}, mapped("y(:, 2)", "y[:,2]")),
    "cells": (
        {"Time_id": cell(3 * TIME, TIME), "Y_id": cell(np.array([B, A]), np.array([A, B]))},
        mapped("Y_id{2}(1,:)", "Y_id{2}(2,:)"),
    ),
    "one cell": ({"t": cell(TIME), "Y": cell(np.array([A, B]))}, mapped("Y{1}(1,:)", "Y{1}(2,:)")),
    "runs": (
        {"run": structs({"t": 3 * TIME, "v": B, "w": A}, {"t": TIME, "v": A, "w": B})},
        mapped("run(2).v", "run(2).w"),
    ),
    "a struct for each sample": (
        {"log": structs(*({"t": t, "a": a, "b": b} for t, a, b in zip(TIME, A, B, strict=True)))},
        (),
    ),
    "a scope": (
        {"scope": {"time": TIME, "signals": structs({"values": A}, {"values": B})}},
        mapped("scope.signals(1).values", "values2"),
    ),
}
TWO_TIMES = {
    "structs": ({"p": {"t": TIME, "a": A}, "q": {"t": SLOW[0], "b": SLOW[1]}}, ()),
    "a name for both": ({"p": {"t": TIME, "a": A}, "q": {"t": SLOW[0], "b": SLOW[1]}}, ("--time", "t")),
    "suffixes": ({"a": A, "a_time": TIME, "b": SLOW[1], "tB": SLOW[0]}, ()),
    "unknown names": ({"p": {"x": TIME, "a": A}, "q": {"x": SLOW[0], "b": SLOW[1]}}, ()),
    "matrices": ({"p": np.c_[TIME, A], "q": np.c_[SLOW]}, mapped("p(:,2)", "q(:,2)")),
}
SAVES = pytest.mark.parametrize("save", [save_v7, save_v73, save_octave])


@pytest.mark.sampled(3)
@SAVES
@pytest.mark.parametrize("case", ONE_TIME)
def test_paths_reach_the_signals(case, save, tmp_path):
    variables, flags = ONE_TIME[case]
    save(tmp_path / "log.mat", variables)
    assert_reads(tmp_path / "log.mat", *flags)
    assert "0.1" in refusal(tmp_path / "log.mat", *flags, dt=0.03)  # so the time was found


@pytest.mark.parametrize("case", TWO_TIMES)
def test_each_signal_has_its_own_time(case, tmp_path):
    variables, flags = TWO_TIMES[case]
    save_v7(tmp_path / "log.mat", variables)
    assert_reads(tmp_path / "log.mat", *flags, b=SLOW_B)


@pytest.mark.parametrize(
    ("variables", "flags"),
    [
        (
            {"p": simulink(TIME, A), "q": simulink(2 * TIME, B)},
            mapped("p.signals.values", "q.signals.values"),
        ),
        ({"p": {"t": TIME, "a": A}, "q": {"t": 2 * TIME, "b": B}}, ("--time", "p.t")),
        ({"a": A, "b": B, "time": TIME, "b_time": 2 * TIME}, ()),
        ({"t1": TIME, "y1": A, "t2": 2 * TIME, "y2": B}, mapped("y1", "y2")),
    ],
)
def test_signals_of_one_length_are_not_paired_by_row(variables, flags, tmp_path):
    save_v7(tmp_path / "log.mat", variables)
    steps = [*range(ROWS), *range(ROWS, 2 * ROWS, 2)]
    a, b = np.full((2, 2 * ROWS), np.nan)
    a[:ROWS], b[::2] = A, B
    assert_reads(tmp_path / "log.mat", *flags, a=a[steps], b=b[steps], steps=steps)


@pytest.mark.parametrize(
    ("variables", "flags", "says"),
    [
        ({"a": A, "b": B, "x": TIME, "z": 2 * TIME}, (), "may be any of 'x', 'z'"),
        ({"a": A, "t": TIME, "q": {"b": B, "x": 2 * TIME}}, (), "may be any of 'q.x', 't'"),
        ({"p": {"a": A, "t": TIME}, "q": {"b": B, "t": TIME[:5]}}, (), "'q.t' has 5"),
        ({"a": A, "y": np.c_[A, B]}, ("--column", "b=y"), "such as y(:,1)"),
        ({"a": A, "y": np.c_[A, B]}, ("--column", "b=y(:,3)"), "which is 18×2"),
        ({"a": A, "y": np.c_[A, B]}, ("--column", "b=y(:,0)"), "count the rest from 1"),
        ({"a": A, "y": np.c_[A, B]}, mapped("y1", "y(:,1)"), "unclear"),
        ({"a": A, "run": structs({"b": B}, {"b": B[:5]})}, (), "'run(1).b', 'run(2).b'"),
        ({"a": A, "b": B + 1j}, (), "real numbers"),
    ],
)
def test_what_is_unclear_is_refused(variables, flags, says, tmp_path):
    save_v7(tmp_path / "log.mat", variables)
    assert says in refusal(tmp_path / "log.mat", *flags)


def test_a_count_a_temperature_and_a_duration_are_no_time(tmp_path):
    np.savez(tmp_path / "log.npz", a=A, b=B, k=np.arange(ROWS), T_a=np.exp(5 * TIME), b_time=np.abs(A))
    assert_reads(tmp_path / "log.npz")


@pytest.mark.parametrize("save", [save_v7, save_v73])
def test_a_cell_of_dates_is_a_time(save, tmp_path):
    steps = [*range(ROWS - 1), ROWS + 3]
    dates = cell(*(f"2024-05-01 10:00:{second:02}" for second in steps))
    save(tmp_path / "log.mat", {"a": A, "b": B, "when": dates})
    assert_reads(tmp_path / "log.mat", steps=steps, dt=1)


@pytest.mark.parametrize("save", [save_v7, save_v73])
def test_only_what_is_used_counts_as_unpacked(save, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LOG_FILE_BYTES", 100_000)
    save(tmp_path / "log.mat", {"t": TIME, "a": A, "b": B, "u": np.zeros(20_000), "v": np.zeros(20_000)})
    assert_reads(tmp_path / "log.mat")
    assert "unpacked size" in refusal(tmp_path / "log.mat", *mapped("u", "v"), "--time", "none")


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_no_link_leads_out_of_an_hdf5_file(way, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["b"] = B
    B.tofile(tmp_path / "other.bin")
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["rig/a"], file["rig/c"], file["rig/clock"] = A, B, 1000 * TIME
        file["rig/clock"].attrs["units"] = "ms"
        if way == "link":
            file["b"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "b")
        elif way == "storage":
            file.create_dataset("b", B.shape, float, external=[(str(tmp_path / "other.bin"), 0, B.nbytes)])
        else:
            layout = h5py.VirtualLayout(B.shape, float)
            layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "b", B.shape)
            file.create_virtual_dataset("b", layout)
    assert "b: a link, which is not followed" in refusal(tmp_path / "log.h5")
    assert_reads(tmp_path / "log.h5", "--column", "b=rig.c")


@pytest.mark.parametrize("save", [save_v7, save_v73])
def test_a_cut_file_is_refused(save, tmp_path):
    save(log := tmp_path / "log.mat", {"t": TIME, "a": A, "b": B})
    log.write_bytes(log.read_bytes()[:-40])
    assert "damaged" in refusal(log)
