"""``senlin-lite demo``: a feature at work on real processes, through the API."""

import argparse
import signal
import tempfile
from pathlib import Path

from senlin_lite.cmd.demo import stage
from senlin_lite.cmd.demo.autoscale import Autoscaling
from senlin_lite.cmd.demo.scale_in import ScaleIn

DEMOS: dict[str, type[stage.Demo]] = {"hooks": ScaleIn, "autoscale": Autoscaling}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "topic",
        nargs="?",
        choices=DEMOS,
        default="hooks",
        help="a scale-in with lifecycle hooks (the default), or workers that follow their queue",
    )


def run(args: argparse.Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that SIGTERM cleans up too
    with tempfile.TemporaryDirectory(prefix="senlin-lite-demo-") as name:
        demo, directory = DEMOS[args.topic], Path(name)
        with stage.serving(directory, demo.programs(directory)) as url:
            demo(url, directory).play()
    print("\nAll checks passed, and nothing is left running.")
