"""Which component of the baseline is which of today's."""


def pairs(before: tuple[str, ...], after: tuple[str, ...]) -> list[tuple[int, int]]:
    """Indices of the same component: by name, and then, if some were only renamed, in order."""
    old = {name: i for i, name in enumerate(before)}
    by_name = [(old.pop(name), j) for j, name in enumerate(after) if name in old]
    new = sorted(set(range(len(after))) - {j for _, j in by_name})
    if len(old) == len(new):
        renamed = list(zip(old.values(), new, strict=True))
    else:
        renamed = [(j, j) for j in new if j in old.values()]
    return sorted(by_name + renamed, key=lambda pair: pair[1])
