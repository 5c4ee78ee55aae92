#!/usr/bin/env python3
"""Fails if a dependency, on any platform, is offered under no licence that this project accepts."""

import json
import re
import subprocess
import sys
from pathlib import Path

ACCEPTED = {
    "Apache-2.0",
    "Apache-2.0 WITH LLVM-exception",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "ISC",
    "MIT",
    "NCSA",
    "Unicode-3.0",
    "Unicode-DFS-2016",
    "WTFPL",
    "Zlib",
}
# Whoever passes on a binary has duties under these, so no further crate may bring them in unnoticed.
EXCEPTIONS = {"horned-owl": "LGPL-3.0", "horned-catalog": "LGPL-3.0", "horned-pretty-rdf": "LGPL-3.0"}


def is_accepted(expression: str, accepted: set[str]) -> bool:
    """Evaluates an SPDX expression. Old manifests write a slash for OR."""
    group = re.search(r"\(([^()]*)\)", expression)
    if group:
        value = "MIT" if is_accepted(group[1], accepted) else "refused"
        return is_accepted(expression[: group.start()] + value + expression[group.end() :], accepted)
    choices = re.split(r" OR |/", expression)
    return any(all(term.strip() in accepted for term in choice.split(" AND ")) for choice in choices)


def main() -> int:
    command = ["cargo", "metadata", "--locked", "--all-features", "--format-version=1"]
    metadata = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=Path(__file__).parent).stdout
    packages = json.loads(metadata)["packages"]
    refused = 0
    for package in packages:
        name, licence = package["name"], package["license"] or "no stated licence"
        if not is_accepted(licence, ACCEPTED) and EXCEPTIONS.get(name) != licence:
            print(f"{name} {package['version']}: {licence} is not accepted")
            refused += 1
    print(f"{len(packages) - refused} of {len(packages)} crates have an accepted licence")
    return 1 if refused else 0


if __name__ == "__main__":
    sys.exit(main())
