#!/usr/bin/env python3
"""Holds tsndiag's reasoning against Pellet, and its named queries against rdflib.

usage: crosscheck.py TSNDIAG [CASE_FOLDER...]

Needs Java and `pip install owlready2==0.47 rdflib`. With no case, it simulates some.
"""

import io
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import owlready2  # type: ignore[import-untyped, import-not-found, unused-ignore]
import rdflib
from rdflib.query import Result
from rdflib.term import Identifier

TSN = rdflib.Namespace("https://w3id.org/tsndiag/ontology#")
COMPARED = (TSN.hasCause, TSN.isExplainedBy, TSN.speaksAgainst)
FAULTS: tuple[str, ...] = (
    "preemption-off", "window-short", "tas-off", "base-time", "cycle-mismatch", "priority-map",
    "link-speed", "link-down", "lossy-link", "talker-late", "talker-stopped",
)  # fmt: skip

Conclusion = tuple[str, str, str]
Row = tuple[object, ...]


def run(binary: str, *args: str) -> bytes:
    return subprocess.run([binary, *args], check=True, stdout=subprocess.PIPE).stdout


def conclusions(graph: rdflib.Graph) -> set[Conclusion]:
    return {(str(s), str(p), str(o)) for p in COMPARED for s, _, o in graph.triples((None, p, None))}


def by_pellet(export: bytes) -> set[Conclusion]:
    """Raises OwlReadyInconsistentOntologyError if the export is inconsistent."""
    world = owlready2.World()
    ontology = world.get_ontology(str(TSN)).load(fileobj=io.BytesIO(export))
    with ontology:
        owlready2.sync_reasoner_pellet(world, infer_property_values=True, debug=0)
    return conclusions(world.as_rdflib_graph())


def values(rows: Iterable[object]) -> Counter[Row]:
    """Numbers are compared by value, since writers spell them differently."""

    def value(term: Identifier | None) -> object:
        return term.toPython() if isinstance(term, rdflib.Literal) else term

    return Counter(tuple(map(value, row)) for row in rows if isinstance(row, tuple))


def compare(binary: str, case: str, agreed: dict[str, Counter[Row]]) -> list[str]:
    """Prints one line about the case, and returns the differences.

    rdflib is slow, so an answer that it has confirmed for the case before is not asked for again.
    """
    dataset = rdflib.Dataset(default_union=True)
    dataset.parse(data=run(binary, "kb", "export", "--format", "trig", "--inferred", case), format="trig")
    ours = conclusions(dataset)
    theirs = by_pellet(run(binary, "kb", "export", "--format", "rdf-xml", case))
    differences = [f"only tsndiag: {fact}" for fact in sorted(ours - theirs)]
    differences += [f"only Pellet: {fact}" for fact in sorted(theirs - ours)]

    names = [line.split()[0] for line in run(binary, "query", "--list").decode().splitlines()]
    rows = 0
    for name in names:
        answer = values(Result.parse(io.BytesIO(run(binary, "query", "--format", "json", name, case)), format="json"))
        if answer and answer == agreed.get(name):
            continue
        rows += answer.total()
        if answer == values(dataset.query(run(binary, "query", "--list", name).decode())):
            agreed[name] = answer
        else:
            differences.append(f"rdflib answers {name} differently")
    outcome = f"{len(differences)} differences" if differences else "the same"
    print(f"{Path(case).name}: {len(ours)} conclusions, {rows} rows: {outcome}", flush=True)
    return differences


def simulated(binary: str, folder: Path) -> list[str]:
    run(binary, "simulate", str(folder / "healthy"))
    for fault in FAULTS:
        run(binary, "simulate", str(folder / fault), "--fault", fault)
    return [str(folder / name) for name in ("healthy", *FAULTS)]


def main() -> int:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        print(__doc__, file=sys.stderr)
        return 2
    binary, *cases = sys.argv[1:]
    failed = False
    agreed: dict[str, Counter[Row]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for case in cases or simulated(binary, Path(folder)):
            for difference in compare(binary, case, agreed):
                print(f"  {difference}")
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
