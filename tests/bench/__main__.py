"""Runs benchmarks and prints their figures. It exits with 1 if a target is missed."""

import argparse
import sys
from pathlib import Path

from tests.bench import report
from tests.bench.elasticity import suite as elasticity
from tests.bench.suites import PUBLISHED, SUITES

FIGURES = Path(__file__).parents[2] / "doc" / "source" / "figures"

parser = argparse.ArgumentParser(prog="python -m tests.bench", description=__doc__)
parser.add_argument(
    "suites",
    nargs="*",
    metavar="SUITE",
    help=f"of {', '.join(SUITES)}; by default all that can run",
)
parser.add_argument("--publish", action="store_true", help="put the figures in the manual")
tuning = parser.add_argument_group("for the cloud suite")
tuning.add_argument("--servers", type=int, default=100, help="1 to 500; by default 100")
tuning.add_argument("--no-peers", action="store_true", help="leave out Heat and Senlin 16")
tuning.add_argument("--calls", action="store_true", help="list the calls of each run")
parser.add_argument_group("for the elasticity suite").add_argument(
    "--trace", action="append", default=[], metavar="FILE", help="lines of timestamp,value"
)
args = parser.parse_args()
if "elasticity" in args.suites and not args.trace:
    parser.error("the elasticity suite needs a --trace")
if not 1 <= args.servers <= 500:
    parser.error("--servers takes 1 to 500")
if args.publish and (args.no_peers or args.servers != parser.get_default("servers")):
    parser.error("--publish takes neither --servers nor --no-peers")
for name in set(args.suites) - SUITES.keys():
    parser.error(f"no suite is named {name}")

options = {"cloud": {"size": args.servers, "peers": not args.no_peers, "list_calls": args.calls}}
options["elasticity"] = {"traces": args.trace}
missed = False
for name in args.suites or [each for each in SUITES if args.trace or each != "elasticity"]:
    print(f"{name}: {SUITES[name].__doc__}")
    figures = []
    for figure in SUITES[name](**options.get(name, {})):
        row = figure.row()
        for what, *cells in [row.values()] if figures else [row.keys(), row.values()]:
            print(f"  {what:<58}", *(f"{cell:>14}" for cell in cells), flush=True)
        figures.append(figure)
        missed = missed or not figure.met
    if args.publish and SUITES[name] in PUBLISHED:
        FIGURES.mkdir(parents=True, exist_ok=True)
        report.write_table(FIGURES / f"{name}.csv", figures)
        if name == "peer":
            report.write_chart(FIGURES / "peer.svg", figures)
        if name == "elasticity":
            elasticity.write_chart(FIGURES / "elasticity.svg", figures)
sys.exit(missed)
