"""Set up .venv with the tested versions, if that is still to do, and run a tool from it.

python3 run.py certify systems/heated_zones.yaml
python3 run.py pytest -n auto
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")


def install(extras: str) -> None:
    """Install the project with these extras, unless a stamp shows that it is current."""
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(inputs + bytes(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / f"installed{kind}" for kind in (extras, "[dev]")]
    if any(stamp.exists() and stamp.read_text() == digest for stamp in stamps):
        return
    print(f"Setting up {ENVIRONMENT}; this takes a minute, once.", file=sys.stderr)
    if Path(sys.prefix) != ENVIRONMENT:  # a running Python cannot be written over
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(SCRIPTS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    command = [*pip, "--no-compile", "-c", "constraints.txt", "-e", f".{extras}"]
    # pip's messages wait for its end, so that Ctrl-C does not show its traceback.
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    sys.stderr.buffer.write(done.stdout)
    if done.returncode:
        sys.exit("The installation failed; pip's messages are above.")
    # pip would compile on one core, and the libraries' own tests too.
    compiler = [
        str(SCRIPTS / "python"),
        "-m",
        "compileall",
        "-qq",
        "-j",
        "0",
        "-x",
        r"site-packages.*[/\\]tests[/\\]",
    ]
    subprocess.run([*compiler, ENVIRONMENT, ROOT / "certify"], capture_output=True)
    stamps[0].write_text(digest)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("certify needs Python 3.11 or later.")
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    tool, *arguments = sys.argv[1:]
    install("" if tool == "certify" else "[dev]")
    path = f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"
    command, variables = [str(SCRIPTS / tool), *arguments], os.environ | {"PATH": path}
    if os.name != "nt":  # become the tool, so that signals and the exit code are its own
        sys.stderr.flush()
        os.execve(command[0], command, variables)
    signal.signal(signal.SIGINT, lambda number, frame: None)  # the tool gets Ctrl-C too, and answers it
    return subprocess.call(command, env=variables)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
