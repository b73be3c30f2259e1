"""The refusal of a target whose addresses are too short for an export."""

import math
import re

from certify.runtime.c import spelling
from certify.runtime.c.export import Export

# With 2-byte ints, 4-byte longs and no padding. So a target that has room is never refused.
LEAST_MEMBER_BYTES = {"interval": 16, "double": 8, "int": 2}
LARGEST_16_BIT_OBJECT = 2**15 - 1


def state_bytes(header: str, member_bytes: dict[str, int], alignment: int = 1) -> int:
    """The size of the state's struct, which holds those of a bank's members. Each is padded at its end."""
    total = 0
    for struct in re.findall(
        r"typedef struct \{([^}]*)\} \w+_state(?:_r\d+)?;", spelling.without_comments(header)
    ):
        fields = re.findall(r"(interval|double|int) \w+((?:\[\d+\])*);", struct)
        total += sum(
            member_bytes[kind] * math.prod(map(int, re.findall(r"\d+", sizes))) for kind, sizes in fields
        )
        total += -total % alignment
    return total


def check(export: Export, header: str, used: set[str]) -> str:
    """Lines for the preprocessor, if a 16-bit target has no room. `used` are the names in the source file."""
    tables = [each.tables.least_sizes[name] for each in export.observers for name in each.used_tables(used)]
    objects = [state_bytes(header, LEAST_MEMBER_BYTES), *tables]
    largest, total = max(objects), sum(objects)
    if largest <= LARGEST_16_BIT_OBJECT and total <= 2 * LARGEST_16_BIT_OBJECT + 1:
        return ""
    remedy = "Design a shorter observer, as with certify design --observer gain, or reduce the model."
    if export.is_filter_alone:
        remedy = "Export a certified observer instead of the zonotope filter, or reduce the model."
    elif count := max(len(each.shared_parts.certificate.alarms) for each in export.observers):
        remedy = f"Export fewer alarms than these {count}, with certify export --alarms N."
    return (
        "\n#if defined(__PTRDIFF_MAX__) && defined(__SIZE_MAX__)\n"
        f"#if __PTRDIFF_MAX__ < {largest} || __SIZE_MAX__ < {total}\n"
        f'#error "The tables and the state are too large for this target: {total:,} bytes, {largest:,} of '
        f'them in one piece. {remedy}"\n'
        "#endif\n#endif\n"
    )
