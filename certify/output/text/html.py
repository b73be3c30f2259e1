"""A result in a notebook."""

from html import escape

from certify.base.text import one_line
from certify.output.regions import table
from certify.output.text import messages, wording
from certify.proof.certificate import Certificate
from certify.proof.pages import front

MOST_ROWS, MOST_REGION_COLUMNS = 20, 8


def _tag(name: str, text: str, style: str = "") -> str:
    # MathJax would typeset text between dollar signs, unless they lie in different elements.
    content = escape(one_line(text)).replace("$", "<span>$</span>")
    return f'<{name} style="text-align:left;{style}">{content}</{name}>'


def _table(titles: list[str], cells: list[list[str]]) -> str:
    lines = ["".join(_tag("th", title) for title in titles)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in cells]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def render(certificate: Certificate) -> str:
    colour = (
        "#d1342b" if not certificate.passes else "#b26a00" if front.is_partial(certificate) else "#1a7f4b"
    )
    parts = [
        _tag("h4", f"{front.headline(certificate).upper()}: {certificate.name}", f"color:{colour}"),
        *(_tag("p", warning) for warning in messages.warnings(certificate, of_emptiness=True)),
        _tag("p", wording.why(certificate)),
        _tag("p", f"{wording.observer(certificate)}."),
    ]
    if certificate.bounds is not None:
        rows, left_out = front.width_rows(certificate, MOST_ROWS)
        parts.append(_table(*wording.width_table(rows)))
        if left_out:
            parts.append(_tag("p", f"{left_out} more are in .bounds."))
        if certificate.regions:
            titles, *cells = table.rows(certificate, MOST_REGION_COLUMNS)
            parts += [_tag("p", table.LARGEST), _table(titles, cells), _tag("p", table.BY_REGION)]
    simulation = f"Simulation: {wording.simulation(certificate)}. {wording.run_lengths(certificate)}".strip()
    warnings = messages.warnings(certificate, of_emptiness=False)
    notes = [*messages.words(certificate).assumptions, simulation, *warnings]
    return f"<div>{''.join(parts)}<ul>{''.join(_tag('li', note) for note in notes)}</ul></div>"
