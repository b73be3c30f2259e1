"""Rebuild the sample reports and the README's plot: python3 run.py python reports/build.py"""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COMMANDS = [
    ("systems/heated_zones.yaml --report reports/heated_zones.pdf", 0),
    ("systems/spring.yaml --report reports/spring.pdf", 0),
    ("systems/house.yaml --report reports/house.pdf", 0),
    ("systems/paper/example.yaml --report reports/paper_example.pdf", 1),
    ("simulate systems/house.yaml -o LOG", 0),
    ("observe systems/house.yaml LOG -o BOXES --inject Tm=bias:3@120 --report reports/house_log.pdf", 1),
    ("simulate systems/heated_zones.yaml --plot docs/heated_zones.png", 0),
]

with tempfile.TemporaryDirectory() as scratch:
    paths = {"LOG": f"{scratch}/house.csv", "BOXES": f"{scratch}/boxes.csv"}
    for words, expected in COMMANDS:
        command = [sys.executable, "-m", "certify", *(paths.get(word, word) for word in words.split())]
        done = subprocess.run(command, cwd=ROOT, stdout=subprocess.DEVNULL)
        if done.returncode != expected:
            sys.exit(f"certify {words} exited with {done.returncode}, not {expected}")
