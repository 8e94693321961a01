"""A workload through SUMO's taxis. The package eclipse-sumo must be installed apart."""

import os
import subprocess
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import sumo

from benchmarks.speed.street_peers import Workload

# Queues on links rather than car following, our tick, and the dispatcher most like ours.
_FAST = (
    "--mesosim --step-length 6 --routing-algorithm CH --device.taxi.dispatch-algorithm greedy "
    "--device.taxi.dispatch-period 6 --device.rerouting.adaptation-interval 0 --route-steps 0 "
    "--no-step-log --no-warnings --xml-validation never"
)
_PLAIN_JUNCTIONS = "--no-internal-links --no-warnings --xml-validation never"


def run(workload: Workload) -> tuple[float, int]:
    """CPU seconds less those of a run that only loads, and the number of customers picked up."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        _write(workload, folder)
        _cpu_s(folder, f"netconvert -n nodes.xml -e edges.xml -o net.xml {_PLAIN_JUNCTIONS}")
        command = f"sumo -n net.xml -r routes.xml {_FAST} --tripinfo-output trips.xml "
        command += "--tripinfo-output.write-unfinished --end"
        loading_s, whole_s = (
            _cpu_s(folder, f"{command} {end}") for end in (0, workload.duration_s)
        )
        rides = [row for row in (folder / "trips.xml").read_text().splitlines() if "<ride " in row]
        return whole_s - loading_s, sum('depart="-1' not in ride for ride in rides)


def _cpu_s(folder: Path, command: str) -> float:
    program, *arguments = command.split()
    began, path = os.times(), Path(sumo.SUMO_HOME, "bin", program)
    subprocess.run([path, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    ended = os.times()
    return ended.children_user + ended.children_system - began.children_user - began.children_system


def _write(workload: Workload, folder: Path) -> None:
    """SUMO's trips run between links, so a corner is the end of a link into it."""

    def write(tag: str, rows: Iterable[str]) -> None:
        (folder / f"{tag}.xml").write_text("\n".join([f"<{tag}>", *rows, f"</{tag}>"]))

    network, requests = workload.network, workload.requests
    assert network.km is not None
    assert requests.origin_corner is not None
    assert requests.destination_corner is not None
    links, into = np.flatnonzero(network.source != network.target), np.zeros(len(network.ids), int)
    into[network.target[links]] = links
    metres = np.maximum(network.length_m, 1)
    speed = metres / np.maximum(workload.link_s, 0.1)
    write(
        "nodes", (f'<node id="{k}" x="{x}" y="{y}"/>' for k, (x, y) in enumerate(1e3 * network.km))
    )
    edges = (
        f'<edge id="{k}" from="{network.source[k]}" to="{network.target[k]}" numLanes="2" '
        f'length="{metres[k]}" speed="{speed[k]}"/>'
        for k in links
    )
    write("edges", edges)
    kind = (
        '<vType id="taxi" vClass="taxi" speedDev="0" personCapacity="1">'
        '<param key="has.taxi.device" value="true"/></vType>'
    )
    taxis = (
        f'<vehicle id="{k}" type="taxi" depart="0"><route edges="{link}"/></vehicle>'
        for k, link in enumerate(into[workload.corners])
    )
    ends = into[requests.origin_corner], into[requests.destination_corner]
    people = (
        f'<person id="{k}" depart="{time_s:.2f}"><ride from="{start}" to="{end}" lines="taxi"/>'
        "</person>"
        for k, (time_s, start, end) in enumerate(zip(requests.time_s, *ends, strict=True))
    )
    write("routes", [kind, *taxis, *people])
