#!/usr/bin/env python3
"""Lists what the `flowcut` crate promises, one fact a line, from rustdoc's JSON.

    api.py list JSON_DIR              prints the facts
    api.py check JSON_DIR FACTS...    fails if a fact of a release no longer holds, or if a public
                                      signature has a type that `flowcut::` does not show

A compatible change only adds facts. So what must not grow, such as the variants of an exhaustive
enum, is also stated as a whole in one line.
"""

import json
import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

Json = Any
STANDARD_CRATES: set[str] = {"std", "core", "alloc"}
# Stable Rust cannot ask for these, and they come and go with the compiler.
UNSTABLE_TRAITS: set[str] = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone"}


class Key(NamedTuple):
    """An item, by the crate that defines it and its number there."""

    crate: str
    number: int


def tagged(value: Json) -> tuple[str, Json]:
    """The variant and the contents of one of rustdoc's enums."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def listed(opening: str, parts: Iterable[str], closing: str = "") -> str:
    text = ", ".join(parts)
    return f"{opening}{text}{closing}" if text else ""


class Crates:
    """The documented items of all our crates, and the paths by which `flowcut` exports them."""

    def __init__(self, folder: Path) -> None:
        self.docs: dict[str, Json] = {
            file.stem: json.loads(file.read_text()) for file in folder.glob("flowcut*.json")
        }
        self.defined: dict[tuple[str, ...], Key] = {
            (summary["kind"], *summary["path"]): Key(crate, int(number))
            for crate, doc in self.docs.items()
            for number, summary in doc["paths"].items()
            if summary["crate_id"] == 0
        }
        self.exports: dict[Key, list[str]] = {}
        modules = deque([(Key("flowcut", self.docs["flowcut"]["root"]), "flowcut")])
        while modules:
            module, path = modules.popleft()
            for name, key in self.members(module):
                self.exports.setdefault(key, []).append(f"{path}::{name}")
                if "module" in self.item(key)["inner"]:
                    modules.append((key, f"{path}::{name}"))

    def item(self, key: Key) -> Json:
        return self.docs[key.crate]["index"][str(key.number)]

    def summary(self, crate: str, number: int) -> Json:
        return self.docs[crate]["paths"].get(str(number))

    def resolve(self, crate: str, number: int) -> Key | None:
        """What a number means in a crate, unless that is hidden or foreign."""
        key: Key | None = Key(crate, number)
        summary = self.summary(crate, number)
        if summary and summary["crate_id"] != 0:
            key = self.defined.get((summary["kind"], *summary["path"]))
        return key if key and str(key.number) in self.docs[key.crate]["index"] else None

    def members(self, module: Key) -> Iterator[tuple[str, Key]]:
        for number in self.item(module)["inner"]["module"]["items"]:
            key = Key(module.crate, number)
            use = self.item(key)["inner"].get("use")
            if use is None:
                yield self.item(key)["name"], key
            elif target := self.resolve(module.crate, use["id"]):
                yield from self.members(target) if use["is_glob"] else [(use["name"], target)]


class Printer:
    """Writes the types of one crate by their exported paths, and without the names of parameters."""

    def __init__(self, crates: Crates, crate: str, earlier_paths: set[str]) -> None:
        self.crates, self.crate, self.earlier_paths = crates, crate, earlier_paths

    def name(self, path: Json) -> str:
        """A type that users cannot name is marked `!!`."""
        summary = self.crates.summary(self.crate, path["id"])
        if summary and summary["path"][0] in STANDARD_CRATES:
            # The standard library's inner modules are private, and move.
            return f"{summary['path'][1]}::{summary['path'][-1]}"
        key = self.crates.resolve(self.crate, path["id"])
        if key not in self.crates.exports:
            return "!!" + ("::".join(summary["path"]) if summary else path["path"])
        # A second, shorter path to a type changes no signature.
        return min(self.crates.exports[key], key=lambda it: it not in self.earlier_paths)

    def path(self, path: Json) -> str:
        return self.name(path) + self.arguments(path["args"])

    def arguments(self, arguments: Json) -> str:
        if arguments is None:
            return ""
        kind, inner = tagged(arguments)
        if kind == "parenthesized":
            return self.call(inner["inputs"], inner["output"])
        parts = [self.term(each) for each in inner["args"] if each != {"lifetime": "'_"}]
        for constraint in inner["constraints"]:
            kind, bound = tagged(constraint["binding"])
            text = f" = {self.term(bound)}" if kind == "equality" else f": {self.bounds(bound)}"
            parts.append(constraint["name"] + text)
        return listed("<", parts, ">")

    def term(self, term: Json) -> str:
        kind, inner = tagged(term)
        if kind == "type":
            return self.type(inner)
        return inner if kind == "lifetime" else inner["expr"]

    def call(self, inputs: list[Json], output: Json) -> str:
        result = f" -> {self.type(output)}" if output else ""
        return f"({', '.join(map(self.type, inputs))}){result}"

    def bounds(self, bounds: list[Json]) -> str:
        def text(bound: Json) -> str:
            kind, inner = tagged(bound)
            if kind == "trait_bound":
                return "?" * (inner["modifier"] == "maybe") + self.path(inner["trait"])
            if kind == "use":
                return f"use<{', '.join(tagged(each)[1] for each in inner)}>"
            return inner

        return " + ".join(sorted(map(text, bounds)))

    def type(self, value: Json) -> str:
        match tagged(value):
            case "resolved_path", path:
                return self.path(path)
            case "generic" | "primitive", name:
                return name
            case "tuple", members:
                return f"({', '.join(map(self.type, members))})"
            case "slice", element:
                return f"[{self.type(element)}]"
            case "array", array:
                return f"[{self.type(array['type'])}; {array['len']}]"
            case "borrowed_ref", to:
                lifetime = f"{to['lifetime']} " if to["lifetime"] else ""
                return f"&{lifetime}{'mut ' * to['is_mutable']}{self.type(to['type'])}"
            case "raw_pointer", to:
                return f"*{'mut' if to['is_mutable'] else 'const'} {self.type(to['type'])}"
            case "impl_trait", bounds:
                return f"impl {self.bounds(bounds)}"
            case "dyn_trait", inner:
                return "dyn " + " + ".join(self.path(each["trait"]) for each in inner["traits"])
            case "function_pointer", inner:
                return "fn" + self.signature(inner["sig"])
            case "qualified_path", inner:
                return f"{self.type(inner['self_type'])}::{inner['name']}"
        raise ValueError(f"rustdoc has a kind of type that this script does not know: {value}")

    def signature(self, signature: Json) -> str:
        return self.call([each for _, each in signature["inputs"]], signature["output"])

    def generics(self, generics: Json) -> str:
        """The parameters, with their bounds in one form wherever they were written."""
        names, clauses = [], []
        for parameter in generics["params"]:
            kind, inner = tagged(parameter["kind"])
            if kind == "type" and inner["is_synthetic"]:
                continue
            default = kind == "type" and inner["default"]
            names.append(parameter["name"] + (f" = {self.type(default)}" if default else ""))
            if kind == "type" and inner["bounds"]:
                clauses.append(f"{parameter['name']}: {self.bounds(inner['bounds'])}")
        for kind, inner in map(tagged, generics["where_predicates"]):
            if kind == "bound_predicate":
                clauses.append(f"{self.type(inner['type'])}: {self.bounds(inner['bounds'])}")
            else:
                clauses.append(f"{inner['lifetime']}: {' + '.join(inner['outlives'])}")
        return listed("<", names, listed(" where ", sorted(clauses)) + ">")


class Facts(Printer):
    """What programs may rely on in the items of one crate."""

    def items(self, numbers: list[int | None]) -> list[Json]:
        keys = (self.crates.resolve(self.crate, each) for each in numbers if each is not None)
        return [self.crates.item(key) for key in keys if key]

    def of_item(self, path: str, item: Json) -> Iterator[str]:
        kind, inner = tagged(item["inner"])
        is_closed = "non_exhaustive" not in item["attrs"]
        match kind:
            case "module":
                yield f"{path} is a module"
            case "function":
                safety = "unsafe " * inner["header"]["is_unsafe"]
                generics = self.generics(inner["generics"])
                yield f"{path} is {safety}fn{generics}{self.signature(inner['sig'])}"
                if inner["header"]["is_const"]:
                    yield f"{path} can be called in a constant"
            case "constant" | "assoc_const" | "static":
                yield f"{path} is a constant of {self.type(inner['type'])}"
            case "type_alias" | "assoc_type":
                value = f" = {self.type(inner['type'])}" if inner["type"] else ""
                yield f"{path} is type{self.generics(inner['generics'])}{value}"
            case "struct_field":
                yield f"{path} is a field of {self.type(inner)}"
            case "variant":
                yield f"{path} is a variant"
                yield from self.of_fields(path, inner["kind"], is_closed)
            case "struct":
                yield f"{path} is struct{self.generics(inner['generics'])}"
                yield from self.of_fields(path, inner["kind"], is_closed)
                yield from self.of_impls(path, inner["impls"])
            case "enum":
                yield f"{path} is enum{self.generics(inner['generics'])}"
                variants = self.items(inner["variants"])
                yield from self.of_members(path, variants)
                if is_closed and not inner["has_stripped_variants"]:
                    yield f"{path} has only {', '.join(sorted(it['name'] for it in variants))}"
                yield from self.of_impls(path, inner["impls"])
            case "trait":
                yield from self.of_trait(path, inner)
            case _:
                raise ValueError(f"{path} is a {kind}, which this script does not know")

    def of_members(self, path: str, members: list[Json]) -> Iterator[str]:
        for member in members:
            yield from self.of_item(f"{path}::{member['name']}", member)

    def of_fields(self, path: str, layout: Json, is_closed: bool) -> Iterator[str]:
        match tagged(layout):
            case _, None:
                form, numbers, has_hidden = "unit", [], False
            case "tuple", numbers:
                form, has_hidden = "tuple", None in numbers
            case _, named:
                form, numbers, has_hidden = "named", named["fields"], named["has_stripped_fields"]
        fields = self.items(numbers)
        yield from self.of_members(path, fields)
        if is_closed and not has_hidden:
            names = ", ".join(sorted(field["name"] for field in fields))
            yield f"{path} can be built and matched as {form}({names})"

    def of_trait(self, path: str, trait: Json) -> Iterator[str]:
        def is_required(member: Json) -> bool:
            _, inner = tagged(member["inner"])
            return not (inner.get("has_body") or inner.get("value") or inner.get("type"))

        bounds = f": {self.bounds(trait['bounds'])}" if trait["bounds"] else ""
        # A supertrait called `Sealed` is unnameable on purpose: it keeps users from implementing.
        bounds = re.sub(r"!![\w:]*\bSealed\b", "sealed", bounds)
        yield f"{path} is trait{self.generics(trait['generics'])}{bounds}"
        members = self.items(trait["items"])
        yield from self.of_members(path, members)
        required = sorted(member["name"] for member in members if is_required(member))
        yield f"{path} requires only ({', '.join(required)})"
        if trait["is_dyn_compatible"]:
            yield f"{path} can be dyn"
        yield from self.of_impls(path, trait["implementations"], is_of_trait=True)

    def of_impls(self, path: str, numbers: list[int | None], is_of_trait: bool = False) -> Iterator[str]:
        for block in (item["inner"]["impl"] for item in self.items(numbers)):
            trait, members = block["trait"], self.items(block["items"])
            if trait is None:
                if generics := self.generics(block["generics"]):
                    yield from (f"{path}::{it['name']} is in impl{generics}" for it in members)
                yield from self.of_members(path, members)
                continue
            target = self.type(block["for"])
            # No program holds a value of a type that it cannot name, so such impls bear on none.
            if target.lstrip("&").startswith("!!") or block["is_negative"]:
                continue
            if (block["blanket_impl"] and not is_of_trait) or trait["path"].split("::")[-1] in UNSTABLE_TRAITS:
                continue
            types = (it for it in members if "assoc_type" in it["inner"])
            values = (f"{it['name']} = {self.type(it['inner']['assoc_type']['type'])}" for it in types)
            head = f"impl{self.generics(block['generics'])} {self.path(trait)} for {target}"
            yield f"{path} has {head}{listed(' { ', values, ' }')}"


def facts_of(crates: Crates, earlier_paths: set[str]) -> set[str]:
    return {
        fact
        for key, paths in crates.exports.items()
        for path in paths
        for fact in Facts(crates, key.crate, earlier_paths).of_item(path, crates.item(key))
    }


def subject(fact: str) -> str:
    return fact.split()[0]


def faults(crates: Crates, releases: list[Path]) -> Iterator[str]:
    for fact in sorted(facts_of(crates, set())):
        if "!!" in fact:
            yield f"users cannot name the type marked !!, so export it or hide this:\n    {fact}"
    for release in releases:
        promised = release.read_text().splitlines()
        now = facts_of(crates, set(map(subject, promised)))
        new = sorted(now.difference(promised))
        for fact in (each for each in promised if each not in now):
            instead = "".join(f"\n  + {it}" for it in new if subject(it) == subject(fact))
            yield f"{release} no longer holds:\n  - {fact}{instead}"


def main() -> None:
    match sys.argv[1:]:
        case ["list", folder]:
            print("\n".join(sorted(facts_of(Crates(Path(folder)), set()))))
        case ["check", folder, *releases]:
            sys.exit("\n".join(faults(Crates(Path(folder)), list(map(Path, releases)))) or None)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
