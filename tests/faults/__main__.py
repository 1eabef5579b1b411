"""Runs a workload of scaling and hooks under random faults. It exits with 1 if a check fails."""

import argparse
import shutil
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

import orjson

from tests.faults import report
from tests.faults.round import Evidence, play
from tests.faults.sabotage.sitecustomize import SAFEGUARDS
from tests.faults.schedule import KINDS
from tests.support.stack import DATABASES

parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
parser.add_argument("--seed", type=int, default=1, help="of the faults and the workload")
parser.add_argument("--faults", type=int, default=105, help="how many, on each database")
parser.add_argument("--database", choices=DATABASES, action="append", help="by default, each")
parser.add_argument("--concurrency", choices=["threading", "eventlet"], default="threading")
parser.add_argument("--only", choices=KINDS, action="append", metavar="KIND", help="%(choices)s")
parser.add_argument("--without", choices=SAFEGUARDS, action="append", help="break the product")
args = parser.parse_args()
signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it cleans up


def one_round(database):
    print(f"{database}: seed {args.seed}, {args.faults} faults", flush=True)
    directory, seen = Path(tempfile.mkdtemp(prefix="senlin-lite-faults-")), Evidence()
    began = time.monotonic()
    try:
        play(
            seen,
            directory,
            seed=f"{args.seed} {database}",
            faults=args.faults,
            kinds=args.only or list(KINDS),
            database=database,
            concurrency=args.concurrency,
            without=args.without,
        )
        lines, verdicts = report.figures(seen), report.verdicts(seen)
    except Exception:
        lines, verdicts = [], {"the_round_runs_to_its_end": [traceback.format_exc()]}
    lines.append(f"seconds: {time.monotonic() - began:.0f}")
    lines += [line for each in verdicts.items() for line in report.verdict_lines(*each)]
    if any(verdicts.values()):
        (directory / "schedule.txt").write_text("\n".join(report.schedule(seen.faults)) + "\n")
        (directory / "evidence.json").write_bytes(orjson.dumps(seen, option=orjson.OPT_INDENT_2))
        lines.append(f"The logs, the faults and the evidence are in {directory}")
    else:
        shutil.rmtree(directory)
    print(*(f"  {line}" for line in lines), sep="\n", flush=True)
    return verdicts.values()


results = [findings for database in args.database or DATABASES for findings in one_round(database)]
failed = sum(map(bool, results))
print(f"{len(results) - failed} passed, {failed} failed")
sys.exit(bool(failed))
