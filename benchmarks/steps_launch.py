"""Starts steps_peer.py in the interpreter that STEPS_PYTHON names."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from harness import describe_machine


def new_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of each contender")
    parser.add_argument("--no-peer", action="store_true", help="time mesocell alone")
    return parser


def begin(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    with_peer = not options.no_peer
    if with_peer:
        if not (python := shutil.which(os.environ.get("STEPS_PYTHON", ""))):
            parser.error("set STEPS_PYTHON to an interpreter that has STEPS, or give --no-peer")
        os.environ["STEPS_PYTHON"] = os.path.abspath(python)  # it runs in another folder
    print(describe_machine())
    if not with_peer:
        print("Without STEPS, the targets against it are not checked.")


def run_steps(job: dict[str, Any], ranks: int = 1) -> dict[str, Any]:
    """With all traffic on this host. The peer times itself."""
    command = ["mpirun.openmpi", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
    command += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    command += ["--use-hwthread-cpus", "--bind-to", "none", "-n", str(ranks)]
    command += [os.environ["STEPS_PYTHON"], str(Path(__file__).with_name("steps_peer.py"))]
    with tempfile.TemporaryDirectory() as folder:  # for the logs that STEPS leaves
        done = subprocess.run(
            [*command, json.dumps(job)], cwd=folder, capture_output=True, text=True
        )
    reports = [line for line in done.stdout.splitlines() if line.startswith('{"setup"')]
    if done.returncode or not reports:
        sys.exit(f"STEPS failed:\n{done.stdout}{done.stderr}")
    return dict(json.loads(reports[-1]))
