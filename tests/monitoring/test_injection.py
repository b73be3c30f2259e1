import pytest
from helpers import run, write

import certify

STILL = {"A": 1, "C": 1, "initial": 10, "process_noise": 0.1, "measurement_noise": 0.2}


def first_alarm(folder, fault, y, **keys):
    (folder / "a.csv").write_text("y1\n" + "".join(f"{value}\n" for value in y))
    found = certify.observe(certify.System(**STILL | keys), folder / "a.csv", tight=True, inject=fault)
    assert fault in found.warnings[-1]
    return int(found.alarm.argmax()) if found.alarm.any() else None


@pytest.mark.parametrize(
    ("fault", "step"),
    [
        ("y1=bias:0.49@5", None),  # one step allows w + 2 v = 0.5
        ("y1 = bias:-0.51 @ 5", 5),
        ("y1=drift:0.21@5", 9),  # 0.21 k > 0.1 k + 0.4 from k = 4 on
        ("y1=bias:9@12", None),
    ],
)
def test_the_first_alarm_has_its_closed_form(tmp_path, fault, step):
    assert first_alarm(tmp_path, fault, [0] * 12) == step


def test_a_stuck_sensor_keeps_its_value(tmp_path):
    ramp = [0.31 * k for k in range(9)]  # the state rises by 0.21 or more, and the noise hides 0.4
    assert first_alarm(tmp_path, "y1=stuck@3", ramp, process_noise={"lower": 0.21, "upper": 0.41}) == 5


@pytest.mark.parametrize(
    ("fault", "says"),
    [
        ("y1=bias@3", "not understood"),
        ("y2=stuck@3", "no input or output"),
        ("y1=bias:nan@3", "no usable size"),
    ],
)
def test_a_bad_fault_is_refused(tmp_path, fault, says):
    (tmp_path / "a.csv").write_text("y1\n0\n")
    done = run("observe", write(tmp_path / "a.yaml", **STILL), tmp_path / "a.csv", "--inject", fault)
    assert done.exit_code == 2 and says in done.stderr
