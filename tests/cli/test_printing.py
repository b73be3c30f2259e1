import html
import os
import subprocess
import sys

import pytest
from helpers import ROOT, SCALAR, run, write


@pytest.mark.sampled(2)
@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_markdown_in_a_narrow_pipe_reads_the_same(encoding, tmp_path):
    path = write(tmp_path / "a.yaml", **SCALAR, name="‖ρ‖ · é")
    words = [str(path), "--solver", "direct", "--no-simulation", "--format", "markdown"]
    environment = os.environ | {"PYTHONIOENCODING": encoding, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-m", "certify", *words], capture_output=True, env=environment)
    text = done.stdout.decode(encoding)
    assert "| &#8214;&#961;&#8214; " in text
    assert html.unescape(text).splitlines() == html.unescape(run(*words).stdout).splitlines()


def test_a_name_starts_no_line_of_a_fit(tmp_path):
    path = write(tmp_path / "a.yaml", A=0.5, C=1, states='["a\\n::error::b"]')
    (tmp_path / "a.csv").write_text("y1\n0\n1\n0\n")
    done = run("fit", path, tmp_path / "a.csv")
    assert done.exit_code == 0 and "a\\n::error::b  0.01" in done.output
