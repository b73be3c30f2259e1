"""From the files in parts/ to C: only the branches, functions and tables that one export uses."""

import re
import string
from collections.abc import Mapping
from importlib import resources

from certify.runtime.c import spelling

SWITCH = re.compile(r"#if ((?:HAS|IS|CAN)_\w+)")
INCLUDE = re.compile(r'#include "(\w+/\w+\.h)"')  # of another part
DEFINITION = re.compile(r"static [^(\[=]*?(\w+)[(\[]|typedef struct \{.*\} (\w+);", re.DOTALL)
NAME = re.compile(r"[A-Za-z_]\w*")
AT_FILE_SCOPE = re.compile(r"^static [^(\[=]*?(\w+)[(\[]|^\} (\w+);|^#define (\w+)", re.MULTILINE)
COMMENT_OR_NAME = re.compile(r"/\*.*?\*/|(?:\.|->)?\b[A-Za-z_]\w*", re.DOTALL)


def part(name: str, switches: set[str]) -> str:
    """A file of C, with each `#if` on one of our switches decided. The compiler's own conditions stay."""
    lines: list[str] = []
    open_branches: list[bool | None] = []  # None for one of the compiler's
    for line in resources.files(__package__).joinpath(f"parts/{name}").read_text("utf-8").splitlines():
        if ours := SWITCH.fullmatch(line):
            open_branches.append(ours[1] in switches)
            continue
        if line.startswith("#if"):
            open_branches.append(None)
        elif line == "#else" and open_branches[-1] is not None:
            open_branches[-1] = not open_branches[-1]
            continue
        elif line == "#endif" and open_branches.pop() is not None:
            continue
        if False not in open_branches:
            other = INCLUDE.fullmatch(line)
            lines.append(part(other[1], switches).rstrip() if other else line)
    return "\n".join(lines) + "\n"


def parts(names: list[str], switches: set[str]) -> str:
    return "\n".join(part(name, switches) for name in names)


def filled(template: str, prefix: str, slots: Mapping[str, object]) -> str:
    """The slots go in last and at once, so that nothing in them is read as a slot or as NAME."""
    return string.Template(template.replace("NAME_", f"{prefix}_")).substitute(slots)


def defined_names(source: str) -> set[str]:
    """The functions, tables, types, macros and constants that the source defines."""
    code = spelling.without_comments(source)
    items = [item for enum in re.findall(r"^enum \{(.*?)\}", code, re.M | re.S) for item in enum.split(",")]
    return {item.partition("=")[0].strip() for item in items} | set(map("".join, AT_FILE_SCOPE.findall(code)))


def with_suffix(source: str, names: set[str], suffix: str) -> str:
    """The source with the suffix after each of these names. Comments and the fields of structs stay."""
    return COMMENT_OR_NAME.sub(lambda found: found[0] + suffix if found[0] in names else found[0], source)


def without_unused(source: str) -> tuple[str, set[str]]:
    """Also the names that are used. In C a definition comes before its uses, so one pass backward serves."""
    kept, used = [], set[str]()
    for block in reversed(re.split(r"\n\n+(?=\S)", source)):
        code = spelling.without_comments(block).strip()
        defined = DEFINITION.match(code)
        if defined is None or (defined[1] or defined[2]) in used:
            kept.append(block)
            used.update(NAME.findall(code))
    return "\n\n".join(reversed(kept)), used
