"""YAML to nodes. Scalars stay text, so that `0.7` is exact and `no` is a name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from certify.base import limits
from certify.base.errors import InputError
from certify.loading.matrices import console, matlab
from certify.loading.tree import Node, repeated

# MATLAB's transpose and closing semicolon, which YAML does not allow after a bracket.
MATLAB_TAIL = re.compile(r"(\b[ABCDGHLN]|lower|upper):\s+\[[^\[\]\"]*\]((?:\.?['’])?[ \t]*;|\.?['’])")
# A matrix's key, and its value: the rest of the line, and the lines that are indented further.
MATRIX_VALUE = re.compile(r"^( *)[ABCDGHLN]:\s+(\S.*(?:\s*\n(?:\1 |\1\])[^\n]*)*)", re.MULTILINE)
LARGE_MATRICES = "put large matrices in .npy or .mat files"
PURE_PARSER_CHARACTERS = 100_000
STANDARD_TAGS = tuple(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map"))


def read(text: str) -> Node:
    with Node(None, 1).blamed("the file"):  # a quick estimate, since parsing that many takes seconds
        limits.enforce(
            text.count(",") + text.count("- "), limits.YAML_VALUES, "its count of values", LARGE_MATRICES
        )
    if "\u00a0" in text:  # word processors and web pages leave these where spaces were meant
        text = re.sub(r"(?m)^[ \u00a0]+|:\u00a0", lambda match: match[0].replace("\u00a0", " "), text)
    try:
        return _read(text, {})
    except InputError as error:
        if error.code != "yaml" or len(text) > PURE_PARSER_CHARACTERS or not (pasted := _pasted(text)):
            raise
    return _read(text, pasted)


def _pasted(text: str) -> dict[int, str]:
    """By position, the matrices in MATLAB's code or output that are not YAML, such as `[1 2]/4`."""
    found = {}
    for match in MATRIX_VALUE.finditer(text):
        value = match[2].rstrip()
        code = matlab.without_comments(value)
        is_code = code.startswith("[") and code.count("[") == code.count("]") and not re.search('[:"]', code)
        if is_code or console.is_output(value.removeprefix("|")):
            try:
                _read(match[0], {})
            except InputError:
                found[match.start(2)] = value
    return found


def _read(text: str, pasted: dict[int, str]) -> Node:
    for start, value in pasted.items():  # YAML sees blank quoted text of the same length and lines
        blank = re.sub(".", " ", value[1:-1])
        text = f'{text[:start]}"{blank}"{text[start + len(value) :]}'
    has_tails = re.search(r"\][. \t]*[;'’]", text)  # a quick test spares large files the slow one
    tails = {match.start(2): match[2] for match in MATLAB_TAIL.finditer(text)} if has_tails else {}
    composer = _compose(text, tails, pasted)
    if composer.used != tails:  # the others were inside comments or free text
        composer = _compose(text, composer.used, pasted)
    return composer.root


def _compose(text: str, tails: dict[int, str], pasted: dict[int, str]) -> "_Composer":
    pieces, done = [], 0
    for start, tail in sorted(tails.items()):
        pieces += [text[done:start], " " * len(tail)]
        done = start + len(tail)
    text = "".join(pieces) + text[done:]
    try:
        try:
            return _Composer(text, tails, pasted, pure=False)
        except YAMLError:
            if len(text) > PURE_PARSER_CHARACTERS:
                raise
            return _Composer(text, tails, pasted, pure=True)  # slower, but it knows all of YAML 1.2
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        raise _syntax_error(text, error) from None


def _syntax_error(text: str, error: Exception) -> InputError:
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else text[: getattr(error, "position", 0)].count("\n") + 1
    line = min(line, text.rstrip().count("\n") + 1)
    problem = getattr(error, "problem", None) or getattr(error, "reason", None) or str(error)
    remedy = "check brackets, quotes and indentation"
    if "\t" in text.split("\n")[line - 1]:
        remedy = "indent with spaces, not tabs"
    elif opened and opened.line + 1 < line:
        remedy += f" from line {opened.line + 1}"
    return InputError(f"this is not valid YAML ({problem}); {remedy}", "yaml", line=line)


class _Composer:
    def __init__(self, text: str, tails: dict[int, str], pasted: dict[int, str], pure: bool) -> None:
        self.text, self.tails, self.pasted = text, tails, pasted
        self.used: dict[int, str] = {}
        self.anchors: dict[str, tuple[Node, int]] = {}
        self.count = self.end = 0
        self.stream: Iterator[Any] = YAML(typ="safe", pure=pure).parse(text)
        documents = []
        for event in self.stream:
            if type(event) is events.DocumentStartEvent:
                document = self.node(next(self.stream), 0)
                if document.value is not None:
                    documents.append(document)
        if len(documents) > 1:
            raise documents[1].error("a second YAML document starts here; keep one system to a file", "yaml")
        self.root = documents[0] if documents else Node(None, 1)

    def node(self, event: Any, depth: int) -> Node:
        line, start, counted = event.start_mark.line + 1, event.start_mark.index, self.count
        self.count += 1
        self.end = event.end_mark.index
        if type(event) is events.AliasEvent:
            if event.anchor not in self.anchors:
                raise InputError(
                    f"the alias *{event.anchor} has no anchor above it; add one", "yaml", line=line
                )
            original, size = self.anchors[event.anchor]
            self.count += size
            self.enforce_limits(depth, line)
            return replace(original)
        self.enforce_limits(depth, line)
        if event.tag is not None and str(event.tag) not in STANDARD_TAGS:
            raise InputError(f"the tag {event.tag} is not supported; remove it", "yaml", line=line)
        if type(event) is events.ScalarEvent and start in self.pasted:
            node = Node(self.pasted[start].removeprefix("|"), line, quoted=True)
        elif type(event) is events.ScalarEvent:
            is_null = not event.style and event.value in ("", "~", "null")
            node = Node(None if is_null else event.value, line, quoted=bool(event.style))
            if event.end_mark.line >= line and event.style != "|" and "\\" not in self.text[start : self.end]:
                node.source = self.text[start : self.end]
        elif type(event) is events.SequenceStartEvent:
            node = Node([self.node(child, depth + 1) for child in self.children(event)], line)
            has_text = not node.value or any(isinstance(item.value, str) for item in node.value)
            if event.flow_style and has_text:
                if self.end in self.tails:
                    self.used[self.end] = self.tails[self.end]
                node.source = self.text[start : self.end] + self.tails.get(self.end, "")
                self.end = start + len(node.source)
        else:
            node = Node(self.mapping(event, depth), line)
            node.span = start, self.end
        if event.anchor:
            self.anchors[event.anchor] = node, self.count - counted
        return node

    def enforce_limits(self, depth: int, line: int) -> None:
        if depth > limits.YAML_DEPTH or self.count > limits.YAML_VALUES:
            with Node(None, line).blamed("the file"):
                limits.enforce(depth, limits.YAML_DEPTH, "its nesting", "flatten it")
                limits.enforce(
                    self.count, limits.YAML_VALUES, "its count of values, aliases expanded,", LARGE_MATRICES
                )

    def children(self, opening: Any) -> Iterator[Any]:
        count = 0
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            count += 1
            if count > limits.YAML_ENTRIES:
                with Node(None, opening.start_mark.line + 1).blamed("a list or mapping"):
                    limits.enforce(count, limits.YAML_ENTRIES, "its length so far", "reduce the model")
            yield event
        if opening.flow_style:
            self.end = event.end_mark.index

    def mapping(self, opening: Any, depth: int) -> dict[str, Node]:
        found: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        last = None
        for event in self.children(opening):
            key, key_end = self.node(event, depth + 1), self.end
            value = self.node(next(self.stream), depth + 1)
            name = key.text("a key")
            if last and value.value is None and _is_open(last):
                last.value += f", {name}"  # YAML split {a: max(b, c)} at its comma
                last.span = last.span[0], key_end
                continue
            value.key_line, value.span = key.line, (event.start_mark.index, self.end)
            if value.value is None:
                value.line = key.line
            if name == "<<":
                for source in value.items():
                    merged = source.mapping("the value of <<", "*anchor") | merged
            elif name in found:
                raise repeated(name, found[name], key.line)
            else:
                last = found[name] = value
        return merged | found


def _is_open(node: Node) -> bool:
    return isinstance(node.value, str) and not node.quoted and node.value.count("(") > node.value.count(")")


def rejoined(items: list[Node]) -> list[Node]:
    """The items, with formulas that YAML split at the comma of `max(a, b)` put together again."""
    result: list[Node] = []
    for item in items:
        if result and _is_open(result[-1]) and isinstance(item.value, str):
            result[-1] = replace(result[-1], value=f"{result[-1].value}, {item.value}")
        else:
            result.append(item)
    return result
