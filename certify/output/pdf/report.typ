// Lays out content.json. Strings are shown as they are; only `math` strings, which hold no text of
// the user's, are evaluated.
#let data = json("content.json")
#let ink = if data.passes { rgb("#17603a") } else { rgb("#a31510") }
#let muted = luma(85)
#let rule = 0.5pt + luma(170)

#set document(title: data.name + ": " + data.verdict, date: none)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: "en", hyphenate: false, ligatures: false)
#set par(spacing: 1em)
#show heading.where(level: 2): set block(above: 1.5em, below: 0.8em)
#set math.mat(delim: "[", column-gap: 0.9em)
#show raw: set text(size: 8.8pt)
#show heading.where(level: 1): set block(above: 1.5em, below: 0.8em)
#show heading.where(level: 1): set text(size: 13pt)
#show heading.where(level: 2): set text(size: 11pt)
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
#pdf.attach("certificate.json", mime-type: "application/json", description: "The certificate, for certify verify")

#let mathematics(source) = eval(source, mode: "math")
#let note(body) = par(text(size: 9pt, fill: muted, body))
#let shrunk(body, factor) = if factor < 1 { scale(factor * 100%, reflow: true, body) } else { body }
#let fitted(body) = context {
  let natural = measure(body).width
  box(shrunk(box(width: natural, body), 16.4cm / calc.max(natural, 1pt)))
}
#let displayed(source) = text(top-edge: "bounds", bottom-edge: "bounds", fitted($display(#mathematics(source))$))
#let ruled(header, rows, stretch) = table(
  columns: range(header.len()).map(j => if j == stretch { 1fr } else { auto }),
  stroke: none,
  inset: (x: 6pt, y: 3.2pt),
  table.hline(stroke: 0.7pt),
  table.header(..header.map(cell => text(weight: "bold", cell))),
  table.hline(stroke: rule),
  ..rows.flatten().map(cell => if cell == "MISSED" { text(fill: ink, weight: "bold", cell) } else { cell }),
  table.hline(stroke: 0.7pt),
)

#let first-page = [
  #text(size: 10pt, fill: muted, tracking: 0.08em)[
    #if data.passes [INTERVAL OBSERVER CERTIFICATE] else [INTERVAL OBSERVER REPORT: THIS IS NOT A PASS]
  ]
  #block(above: 1em, text(size: if data.name.len() > 70 { 15pt } else { 21pt }, weight: "bold", data.name))
  #if data.description != "" { par(data.description) }

  // A pass is an outline and a failure a solid block, so they differ in greyscale too.
  #block(
    width: 100%, inset: 12pt, above: 1.3em, radius: 2pt, stroke: 1.5pt + ink,
    fill: if data.passes { ink.lighten(94%) } else { ink },
    {
      set text(fill: if data.passes { black } else { white })
      par(text(size: 18pt, weight: "bold", fill: if data.passes { ink } else { white }, upper(data.verdict)))
      par(text(size: 11.5pt, data.guarantee))
    },
  )
  #if data.reasons.len() > 0 [
    == Why
    #for reason in data.reasons { par(reason) }
  ]
  #if data.remedy != "" [
    == What to change
    #data.remedy
  ]
  #if data.rows.len() > 0 [
    == Steady widths
    #ruled(data.columns, data.rows, data.columns.len() - 1)
    #note(data.notes)
  ]
  == Assumptions
  #list(..data.assumptions)
  #if data.warnings.len() > 0 [
    == Warnings
    #list(..data.warnings)
  ]
  == Identity and verification
  #grid(
    columns: (auto, 1fr), column-gutter: 1.2em, row-gutter: 0.65em,
    ..data.facts.map(((label, value)) => (text(fill: muted, label), value)).flatten(),
    text(fill: muted)[Model digest], raw(data.digest),
    text(fill: muted)[To verify], raw("certify verify THIS-FILE.pdf"),
  )
  #note[
    That command proves every claim of the attached #raw("certificate.json") again, with no solver. It prints the
    verdict, the widths and the digest (SHA-256), which must match this page.
  ]
]
#layout(room => {
  let body = block(width: room.width, first-page)
  shrunk(body, (room.height - 1pt) / measure(body).height)
})
#pagebreak()

#let item(part) = if "math" in part { displayed(part.math) } else {
  let (width, height) = part.size.map(share => share * 3.3cm)
  box(baseline: 50%, width: 4.3cm, align(center, stack(
    spacing: 5pt,
    mathematics(part.symbol),
    box(stroke: rule, image(part.map, width: width, height: height, fit: "stretch")),
    text(size: 8pt, fill: muted, part.caption),
  )))
}
#for part in data.blocks {
  if "heading" in part { heading(level: 1, part.heading) }
  if "subheading" in part { heading(level: 2, part.subheading) }
  if "text" in part { block(sticky: true, part.text) }
  if "note" in part { note(part.note) }
  if "posed" in part { block(sticky: true, part.posed + ":" + h(1em) + displayed(part.lmi)) }
  if "formula" in part { block(inset: (left: 0.5em), displayed(part.formula)) }
  if "row" in part and part.row.len() > 0 {
    let row = par(leading: 1em, part.row.map(item).join(h(2em, weak: true) + sym.zws))
    block(width: 100%, spacing: 1.1em, sticky: part.at("has_note", default: false), align(center, row))
  }
  if "table" in part {
    block(breakable: part.table.len() > 12, text(size: 9.5pt, ruled(part.header, part.table, part.stretch)))
  }
  if "figure" in part { figure(image(part.figure, width: 100%), caption: part.caption) }
}
