"""Runs of one model in KaSim, for rules.py. The job, on standard input, and the report are JSON."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import kappy


def cpu_seconds(process: int) -> float:
    """Of a process and all that it has started."""
    total = 0.0
    for task in Path(f"/proc/{process}/task").iterdir():
        total += int((task / "schedstat").read_text().split()[0]) / 1e9
        total += sum(cpu_seconds(int(child)) for child in (task / "children").read_text().split())
    return total


def run(job: dict[str, Any]) -> dict[str, Any]:
    client = kappy.KappaStd()
    try:
        client.add_model_string(job["text"])
        client.project_parse()
        runs = []
        for seed in job["seeds"]:
            started = cpu_seconds(client.switch_agent.pid)
            client.simulation_start(
                kappy.SimulationParameter(job["period"], f"[T] > {job['end']!r}", seed)
            )
            pause, idle = 0.001, 0
            while idle < 3:  # on a busy machine, one poll is not to be trusted
                time.sleep(pause := min(1.5 * pause, 0.1))
                idle = 0 if client.get_is_sim_running() else idle + 1
            seconds = cpu_seconds(client.switch_agent.pid) - started
            plot = client.simulation_plot()
            progress = client.simulation_info()["simulation_info_progress"]
            events = progress["simulation_progress_event"]
            runs.append({"rows": plot["series"][::-1], "events": events, "seconds": seconds})
            client.simulation_delete()
        return {"names": plot["legend"], "runs": runs}
    except kappy.KappaError as error:
        return {"error": str(error.errors)}
    finally:
        client.shutdown()


if __name__ == "__main__":
    print(json.dumps(run(json.load(sys.stdin))))
