"""Break the source in a random sample of places, and report which breaks the quick tests miss.

    python scripts/mutation_check.py --sample 20 netmut/assessment

Cosmic Ray makes the mutants. Each is swapped in as its module is imported, so no file changes and
no kernel recompiles. It then meets only the tests that reach its line, for a limited time, and not
the commands that a test starts in another process. All three make the share caught a lower bound.
"""

import argparse
import ast
import multiprocessing
import os
import random
import resource
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from importlib.util import spec_from_file_location
from multiprocessing.connection import Connection
from pathlib import Path

import coverage
import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

KERNEL_DECORATORS = {"kernel", "inline", "noinline", "cold"}
KERNEL_PARTS = {"simd", "tableau.py"}  # these exist only within the kernels
HEAVY_IMPORTS = [
    "matplotlib.pyplot",
    "sympy",
    "matplotlib.figure",
    "networkx",
    "numba",
    "scipy.stats",
    "xarray",
]
ENDLESS_TEST_SECONDS = 120
MEMORY_BYTES = 6 * 2**30  # a mutant may ask for an array of any size
PROCESSES = multiprocessing.get_context("forkserver")


@dataclass(frozen=True)
class Mutant:
    path: Path
    line: int
    operator: str
    occurrence: int

    def source(self) -> str:
        operator = plugins.get_operator(self.operator)()
        return mutate_code(self.path.read_text(encoding="utf-8"), operator, self.occurrence)


def exempt_code(source: str) -> list[ast.AST]:
    """Type annotations, which do nothing, and kernels with their constants, which are cached."""
    tree = ast.parse(source)
    kernels = [
        node
        for node in ast.walk(tree)
        if KERNEL_DECORATORS & set(map(ast.unparse, getattr(node, "decorator_list", [])))
    ]
    exempt = [decorator for node in kernels for decorator in node.decorator_list] + kernels
    if kernels:
        exempt += [node for node in tree.body if isinstance(node, ast.Assign)]
    for node in ast.walk(tree):
        exempt += filter(None, [getattr(node, "annotation", None), getattr(node, "returns", None)])
    return exempt


def mutants_of(path: Path) -> list[Mutant]:
    source = path.read_text(encoding="utf-8")
    exempt = [
        ((node.lineno, node.col_offset - 1), (node.end_lineno, node.end_col_offset))
        for node in exempt_code(source)
    ]
    nodes = list(ast_nodes(get_ast(source)))
    mutants = []
    for name in plugins.operator_names():
        if plugins.get_operator(name).arguments():
            continue
        operator = plugins.get_operator(name)()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        mutants += [
            Mutant(path, start[0], name, occurrence)
            for occurrence, start in enumerate(starts)
            if not any(first <= start < last for first, last in exempt)
        ]
    return mutants


def tests_reaching(mutant: Mutant, measured: coverage.CoverageData) -> list[str]:
    """The tests that may run the mutant, starting with the files that know its module best."""
    contexts = measured.contexts_by_lineno(str(mutant.path.resolve()))
    statement = innermost_statement(mutant)
    is_function = isinstance(statement, ast.FunctionDef)  # a decorator or a default
    lines = range(
        statement.body[0].lineno if is_function else statement.lineno, statement.end_lineno + 1
    )
    if mutant.line in contexts and not is_function:
        lines = [mutant.line]
    reaching = {context for line in lines for context in contexts.get(line, [])}
    if "" in reaching or len(reaching) in (1, 2):
        # The line may run once in each process, and any user of the module may depend on it.
        likely, reaching = reaching, {context for each in contexts.values() for context in each}
    else:
        likely = reaching

    lines_known = Counter(file for each in contexts.values() for file in set(map(file_of, each)))
    ranks = {}
    for context in sorted(reaching - {""}, key=lambda context: context in likely):
        test, _, phase = context.rpartition("|")
        # A fixture runs for its first test alone, and any test of the file may check its result.
        test = file_of(test) if phase == "setup" else test
        ranks[test] = (context not in likely, -lines_known[file_of(test)], test)
    return sorted(ranks, key=ranks.get)


def innermost_statement(mutant: Mutant) -> ast.stmt:
    def first_line(node: ast.stmt) -> int:
        return min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])

    tree = ast.parse(mutant.path.read_text(encoding="utf-8"))
    statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
    around = [node for node in statements if first_line(node) <= mutant.line <= node.end_lineno]
    return max(around, key=first_line)


def file_of(test: str) -> str:
    return test.partition("::")[0]


class MutantFinder:
    """Imports one module from the mutant's source."""

    def __init__(self, mutant: Mutant) -> None:
        self.path, self.source = str(mutant.path.resolve()), mutant.source()
        self.module = ".".join(mutant.path.with_suffix("").parts).removesuffix(".__init__")

    def find_spec(self, name, path, target=None):
        if name != self.module:
            return None
        loader = SourceFileLoader(name, self.path)
        loader.get_code = lambda _: compile(self.source, self.path, "exec")
        return spec_from_file_location(name, self.path, loader=loader)


class Trial:
    """A pytest plugin that runs the chosen tests until one fails or time is up."""

    def __init__(self, tests: list[str], seconds: float) -> None:
        self.ranks = {test: rank for rank, test in enumerate(tests)}
        self.deadline = time.process_time() + seconds
        self.outcome = "missed"

    def pytest_collection_modifyitems(self, items):
        cases_seen, order = Counter(), {}
        for item in items:
            rank = self.ranks.get(item.nodeid, self.ranks.get(file_of(item.nodeid)))
            reasons = [mark.kwargs["reason"] for mark in item.iter_markers("skipif")]
            if rank is not None and not any("../shared" in reason for reason in reasons):
                # A test with many cases must not use up the time of the others.
                cases_seen[item.function] += 1
                order[item] = (cases_seen[item.function] // 25, rank)
        items[:] = sorted(order, key=order.get)

    def pytest_runtest_setup(self):
        if time.process_time() > self.deadline:
            self.outcome = "missed in the time allowed"
            pytest.exit(self.outcome)
        signal.alarm(ENDLESS_TEST_SECONDS)  # ends the process, even inside a kernel

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.outcome = f"caught by {report.nodeid}"

    pytest_collectreport = pytest_runtest_logreport


def run_trial(mutant: Mutant, tests: list[str], seconds: float, sender: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    sys.meta_path.insert(0, MutantFinder(mutant))
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    trial = Trial(tests, seconds)
    signal.alarm(ENDLESS_TEST_SECONDS)
    files = dict.fromkeys(map(file_of, tests))
    pytest.main(["-n0", "-x", "--tb=no", "-p", "no:cacheprovider", *files], plugins=[trial])
    sender.send(trial.outcome)


def outcome_of(mutant: Mutant, tests: list[str], seconds: float) -> str:
    if not tests:
        return "missed, as no test runs it"
    receiver, sender = PROCESSES.Pipe(duplex=False)
    process = PROCESSES.Process(target=run_trial, args=(mutant, tests, seconds, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return "caught, as the tests crashed or never ended"
    finally:
        process.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="*", type=Path, default=[Path("netmut")])
    parser.add_argument("--sample", type=int, default=20, help="how many mutants")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60, help="CPU time for each mutant")
    parser.add_argument("--reuse-coverage", action="store_true", help="if nothing has changed")
    arguments = parser.parse_args()

    if not arguments.reuse_coverage:
        measure = ["--cov", "--cov-context=test", "--cov-report="]
        subprocess.run([sys.executable, "-m", "pytest", "-q", *measure], check=True)
    measured = coverage.CoverageData()
    measured.read()

    files = [file for path in arguments.paths for file in sorted(path.rglob("*.py")) or [path]]
    files = [file for file in files if not KERNEL_PARTS & set(file.parts)]
    with PROCESSES.Pool() as pool:
        mutants = [mutant for each in pool.map(mutants_of, files) for mutant in each]
    sample = random.Random(arguments.seed).sample(mutants, min(arguments.sample, len(mutants)))

    caught = 0
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        trials = [
            threads.submit(outcome_of, mutant, tests_reaching(mutant, measured), arguments.seconds)
            for mutant in sample
        ]
        for mutant, trial in zip(sample, trials, strict=True):
            outcome = trial.result()
            caught += outcome.startswith("caught")
            print(f"{mutant.path}:{mutant.line} {mutant.operator}: {outcome}", flush=True)
            if outcome.startswith("missed"):
                print("   ", mutant.source().splitlines()[mutant.line - 1].strip(), flush=True)
    print(f"Caught {caught} of {len(sample)}, drawn from {len(mutants):,} mutants.")


if __name__ == "__main__":
    PROCESSES.set_forkserver_preload(["__main__", *HEAVY_IMPORTS])
    main()
