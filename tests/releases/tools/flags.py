#!/usr/bin/env python3
"""flags.py PROGRAM: lists the commands and flags in its help, with their choices and defaults."""

import re
import subprocess
import sys
from collections.abc import Iterator

# Options begin further left than the wrapped lines of their descriptions.
ARGUMENT: re.Pattern[str] = re.compile(r"^ {2}(?=[<\[])|^ {2}(?=-)|^ {6}(?=--)", re.MULTILINE)


def facts(program: str, command: list[str]) -> Iterator[str]:
    text = subprocess.check_output([program, *command, "-h"], text=True)
    name = " ".join(["flowcut", *command])
    yield name
    for entry in ARGUMENT.split(text)[1:]:
        entry = " ".join(entry.split("\n\n")[0].split())
        head = re.match(r"(?:(-\w), )?(--[\w-]+)?( <)?", entry)
        assert head
        short, long, value = head.groups()
        spellings = [each for each in (short, long) if each]
        yield from (f"{name} {each}{' VALUE' if value else ''}" for each in spellings)
        subject = f"{name} {long or 'ARGUMENT'}"
        for choices in re.findall(r"\[possible values: ([^\]]*)\]", entry):
            yield from (f"{subject} may be {choice}" for choice in choices.split(", "))
        for default in re.findall(r"\[default: ([^\] ]*)\]", entry):
            yield f"{subject} is {default} by default"
    for section in re.findall(r"^Commands:\n(.*?)\n\n", text, re.MULTILINE | re.DOTALL):
        for each in re.findall(r"^ {2}(?!help\b)(\S+)", section, re.MULTILINE):
            yield from facts(program, [*command, each])


if __name__ == "__main__":
    print("\n".join(sorted(set(facts(sys.argv[1], [])))))
