"""Rebuild the sample reports and the README's plot: python3 run.py python reports/build.py"""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMMANDS = [
    ("systems/heated_zones.yaml --report reports/heated_zones.pdf", 0),
    ("systems/house.yaml --report reports/house.pdf", 0),
    ("systems/paper/example.yaml --report reports/paper_example.pdf", 1),
    ("simulate systems/heated_zones.yaml --plot docs/heated_zones.png", 0),
]

for words, expected in COMMANDS:
    done = subprocess.run(
        [sys.executable, "-m", "certify", *words.split()], cwd=ROOT, stdout=subprocess.DEVNULL
    )
    if done.returncode != expected:
        sys.exit(f"certify {words} exited with {done.returncode}, not {expected}")
