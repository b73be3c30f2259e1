// Lays out content.json. Strings are shown as they are. Only mathematics is evaluated, and it holds no text
// of the user's: it calls name(k) for each of their names.
#let data = json("content.json")
#let ink = rgb(if not data.passes { "#a31510" } else if data.verdict.starts-with("partly") { "#8a5200" } else { "#17603a" })
#let (proved, pale, floor, limit) = (rgb("#1f4e8c"), rgb("#9dbfe6"), rgb("#c77c00"), rgb("#b3261e"))
#let shades = (proved, rgb("#f0b95b"), rgb("#5f9e77"), rgb("#d5e4f5"), rgb("#4a2a12"), white)
#let muted = luma(85)
#let rule = 0.5pt + luma(170)
#let faces = ("Libertinus Serif", "DejaVu Sans", ..data.fonts)

#set document(title: data.title, date: none)
#set text(font: faces, size: 10.5pt, lang: "en", hyphenate: false, ligatures: false)
#set par(spacing: 0.9em)
#set math.mat(delim: "[", column-gap: 0.9em)
#show raw: set text(size: 8.4pt, font: ("DejaVu Sans Mono", ..faces))
#show heading.where(level: 1): set block(above: 1.5em, below: 0.8em)
#show heading.where(level: 2): set block(above: 1.35em, below: 0.7em)
#show heading.where(level: 1): set text(size: 13pt)
#show heading.where(level: 2): set text(size: 11pt)
#show figure.caption: set text(size: 9.5pt)
#set page(
  paper: "a4",
  margin: (x: 2cm, top: 2.1cm, bottom: 2cm),
  header: context if counter(page).get().first() > 1 {
    set text(size: 9pt)
    text(fill: muted, data.short_name) + h(1fr) + text(fill: ink, weight: "bold", upper(data.verdict))
  },
  footer: context text(size: 9pt, fill: muted)[
    Model #raw(data.digest.slice(0, 16)) #h(1fr) Page #counter(page).display("1 of 1", both: true)
  ],
)
#if data.has_certificate {
  pdf.attach("certificate.json", mime-type: "application/json", description: "The certificate, for certify verify")
}

#let name(k) = box(text(font: faces, style: "italic", data.names.at(k)))
#let mathematics(source) = eval(source, mode: "math", scope: (name: name))
#let note(body) = par(text(size: 9pt, fill: muted, body))
#let shrunk(body, factor) = if factor < 1 { scale(factor * 100%, reflow: true, body) } else { body }
#let fitted(body) = context {
  let natural = measure(body).width
  box(shrunk(box(width: natural, body), 16.4cm / calc.max(natural, 1pt)))
}
#let displayed(source) = text(top-edge: "bounds", bottom-edge: "bounds", fitted($display(#mathematics(source))$))

// Shapes tell the three apart without colour: a bar, a triangle and a tall line.
#let floor-mark = polygon(fill: floor, stroke: 0.4pt + black, (0pt, 7pt), (3.5pt, 0pt), (7pt, 7pt))
#let limit-mark = line(angle: 90deg, length: 12pt, stroke: 1.6pt + limit)
#let bar(width) = rect(width: width, height: 7pt, fill: pale, stroke: 0.6pt + proved)
#let gauge(shares) = box(width: 100%, height: 7pt, {
  place(bar(shares.bound * 100%))
  if shares.floor != none { place(dx: shares.floor * 100% - 3.5pt, floor-mark) }
  if shares.limit != none { place(dx: shares.limit * 100%, dy: -2.5pt, limit-mark) }
})
#let swatch(k, width) = rect(width: width, height: 7pt, fill: shades.at(k), stroke: 0.4pt + luma(60))
#let stacked(shares) = box(width: 100%, stack(dir: ltr, ..shares.map(((k, share)) => swatch(k, share * 100%))))
#let keyed(items) = items.map(((mark, words)) => box(box(mark) + h(4pt) + words)).join(h(1.1em, weak: true) + sym.zws)

// Places to break go in only where they are needed, since they hinder a search for the name.
#let wrapped(words, width) = context if measure(words).width <= width { words } else {
  box(width: width, words.replace(regex("\\S{12}"), found => found.text + sym.zws))
}
#let cell(part) = if type(part) == str {
  if part == "MISSED" { text(fill: limit, weight: "bold", part) } else { part }
} else if "wrapped" in part {
  wrapped(part.wrapped, part.centimetres * 1cm)
} else if "gauge" in part { gauge(part.gauge) } else { stacked(part.shares) }
#let ruled(header, rows, stretch, room: 3.2pt) = table(
  columns: range(header.len()).map(j => if j == stretch { 1fr } else { auto }),
  stroke: none,
  inset: (x: 5pt, y: room),
  table.hline(stroke: 0.7pt),
  table.header(..header.map(title => text(weight: "bold", title))),
  table.hline(stroke: rule),
  ..rows.join().map(cell),
  table.hline(stroke: 0.7pt),
)

// A pass is an outline and a failure a solid block, so they differ in greyscale too.
#let banner(words) = block(
  width: 100%, inset: 10pt, above: 1.2em, radius: 2pt, stroke: 1.5pt + ink,
  fill: if data.passes { ink.lighten(94%) } else { ink },
  {
    set text(fill: if data.passes { black } else { white })
    par(text(size: if data.verdict.len() > 40 { 14pt } else { 17pt }, weight: "bold", fill: if data.passes { ink } else { white }, upper(data.verdict)))
    par(words)
  },
)
#let item(part) = if "math" in part { displayed(part.math) } else {
  let (width, height) = part.size.map(share => share * 3.3cm)
  box(baseline: 50%, width: 4.3cm, align(center, stack(
    spacing: 5pt,
    mathematics(part.symbol),
    box(stroke: rule, image(part.map, width: width, height: height, fit: "stretch")),
    text(size: 8pt, fill: muted, part.caption),
  )))
}

#let shown(part) = {
  if "kicker" in part { text(size: 10pt, fill: muted, tracking: 0.08em, part.kicker) }
  if "title" in part { block(above: 1em, text(size: if part.title.len() > 70 { 15pt } else { 20pt }, weight: "bold", part.title)) }
  if "banner" in part { banner(part.banner) }
  if "heading" in part { heading(level: 1, part.heading) }
  if "subheading" in part { heading(level: 2, part.subheading) }
  if "text" in part { block(sticky: true, part.text) }
  if "paragraph" in part { par(part.paragraph) }
  if "note" in part { note(part.note) }
  if "list" in part { list(..part.list) }
  if "posed" in part { block(sticky: true, part.posed + ":" + h(1em) + displayed(part.lmi)) }
  if "formula" in part { block(inset: (left: 0.5em), displayed(part.formula)) }
  if "row" in part and part.row.len() > 0 {
    let row = par(leading: 1em, part.row.map(item).join(h(2em, weak: true) + sym.zws))
    block(width: 100%, spacing: 1.1em, sticky: part.at("has_note", default: false), align(center, row))
  }
  if "is_dense" in part {
    block(breakable: part.table.len() > 12, above: 1.1em, below: 0.8em, text(size: 8.5pt, ruled(part.header, part.table, part.stretch, room: 2.6pt)))
  } else if "table" in part {
    block(breakable: part.table.len() > 12, above: 1.1em, below: 0.8em, text(size: 9.5pt, ruled(part.header, part.table, part.stretch)))
  }
  if "marks" in part {
    let marks = (bound: bar(14pt), floor: floor-mark, limit: box(height: 7pt, move(dy: -2.5pt, limit-mark)))
    note(keyed(part.marks.map(((key, words)) => (marks.at(key), words))))
  }
  if "sources" in part { note(keyed(part.sources.map(((k, words)) => (swatch(k, 9pt), words)))) }
  if "facts" in part {
    let rows = part.facts.map(((label, value, is_code)) => (text(fill: muted, label), if is_code { raw(value) } else { value }))
    text(size: 9.5pt, grid(columns: (auto, 1fr), column-gutter: 1.2em, row-gutter: 0.6em, ..rows.flatten()))
  }
  if "figure" in part { figure(image(part.figure, width: 100%), caption: part.caption, numbering: none) }
  if "new_page" in part { pagebreak(weak: true) }
}

// Page 1 stands alone. If it is too long, it loses its optional parts, and then shrinks until it fits.
#layout(room => {
  let page-of(parts) = block(width: room.width, parts.map(shown).join())
  let body = page-of(data.first)
  if measure(body).height > 1.04 * room.height { body = page-of(data.first.filter(part => "is_optional" not in part)) }
  shrunk(body, (room.height - 1pt) / measure(body).height)
})
#for part in data.blocks { shown(part) }
