#!/usr/bin/env python3
"""compare.py EXPECTED_DIR FOUND_DIR: fails unless today's outputs keep a release's promises.

A file's extension says what is promised:

    .json    each line's members, with their values; more members may come
    .shape   the same, but only with their types, since the values differ from run to run
    .set     each line, in any order; more lines may come
    others   every byte
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Members for people to read. Their wording may change, and a list of them may grow.
PROSE: set[str] = {"last_error", "message", "reason", "unenforced", "warnings"}
MOST_SHOWN: int = 5


def kind(value: Any) -> type:
    """JSON has one type of number."""
    return float if type(value) is int else type(value)


def differences(place: str, expected: Any, found: Any, has_values: bool) -> Iterator[str]:
    if kind(expected) is not kind(found):
        yield f"{place} was {json.dumps(expected)}, and is {json.dumps(found)}"
    elif isinstance(expected, dict):
        for name, value in expected.items():
            if name in found:
                is_exact = has_values and name not in PROSE
                yield from differences(f"{place}.{name}", value, found[name], is_exact)
            else:
                yield f"{place}.{name} has gone"
    elif isinstance(expected, list):
        if len(found) < len(expected) or (has_values and len(found) > len(expected)):
            yield f"{place} had {len(expected)} elements, and has {len(found)}"
        for index, (old, new) in enumerate(zip(expected, found)):
            yield from differences(f"{place}[{index}]", old, new, has_values)
    elif has_values and expected != found:
        yield f"{place} was {json.dumps(expected)}, and is {json.dumps(found)}"


def faults(expected: Path, found: Path) -> Iterator[str]:
    if not found.exists():
        yield "it was not written"
    elif expected.suffix in (".json", ".shape"):
        old, new = ([json.loads(it) for it in file.read_text().splitlines()] for file in (expected, found))
        yield from differences("lines", old, new, expected.suffix == ".json")
    elif expected.suffix == ".set":
        lines = set(found.read_text().splitlines())
        yield from (f"`{it}` has gone" for it in expected.read_text().splitlines() if it not in lines)
    elif expected.read_bytes() != found.read_bytes():
        old, new = (file.read_bytes().splitlines() for file in (expected, found))
        yield f"it had {len(old)} lines, and has {len(new)}"
        yield from (f"{one[:200]!r} became {other[:200]!r}" for one, other in zip(old, new) if one != other)


def main() -> None:
    expected, found = map(Path, sys.argv[1:])
    files = sorted(expected.iterdir())
    report = [f"{it}: {fault}" for it in files for fault in list(faults(it, found / it.name))[:MOST_SHOWN]]
    sys.exit("\n".join(report) or (None if files else f"{expected} is empty"))


if __name__ == "__main__":
    main()
