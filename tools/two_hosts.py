"""Trains under DDP between two hosts, kills one rank, resumes, and compares with an unbroken run.

    python -m tools.two_hosts

The hosts are two new network namespaces, joined by a virtual cable and to nothing else. They share
a folder, as the ranks of a run must. It needs Linux, with `unshare`, `nsenter` and `ip`.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ITSELF = [sys.executable, "-m", "tools.two_hosts"]
STEPS, FATAL_STEP = 20, 9


def rank(folder: Path, task: str) -> None:
    import numpy as np

    import texnets
    from texnets.training import checkpoint

    class Mortal(texnets.OTNet):
        def on_train_batch_end(self, *_: object) -> None:
            if task == "die" and (self.global_rank, self.steps_done) == (1, FATAL_STEP):
                os.kill(os.getpid(), signal.SIGKILL)

        def on_train_batch_start(self, batch: object, index: int) -> int | None:
            if index == 0:
                print(f"Rank {self.global_rank} starts at step {self.steps_done}.", flush=True)
            return super().on_train_batch_start(batch, index)

    checkpoint.INTERVAL_SECONDS = 0
    exemplars = list(np.random.default_rng(0).random((2, 48, 48, 3), np.float32))
    small = ["mixable=true", "crop=32", "network.widths=[8,8]", "loss.features=0"]
    options = {"method": Mortal, "overrides": small, "steps": STEPS, "seed": 0, "progress": False}
    texnets.train(exemplars, output=folder / "broken.texnet", resume=task != "die", **options)
    texnets.train(exemplars, output=folder / "whole.texnet", **options)


def both_ranks(hosts: list[list[str]], folder: str, task: str) -> list[int]:
    shared = {"MASTER_ADDR": "10.0.0.1", "MASTER_PORT": "29500", "TORCHELASTIC_RUN_ID": task}
    shared |= {"WORLD_SIZE": "2", "LOCAL_WORLD_SIZE": "1", "LOCAL_RANK": "0"}
    processes = []
    for number, host in enumerate(hosts):
        own = dict.fromkeys(["RANK", "GROUP_RANK"], str(number))
        environment = os.environ | shared | own | {"GLOO_SOCKET_IFNAME": f"end{number}"}
        processes.append(subprocess.Popen([*host, *ITSELF, folder, task], env=environment))
    return [process.wait() for process in processes]


def first_host() -> None:
    holder = ["unshare", "--net", "sh", "-c", "echo ready; cat"]
    with (
        subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as second,
        tempfile.TemporaryDirectory() as folder,
    ):
        second.stdout.readline()
        hosts = [[], ["nsenter", "--target", str(second.pid), "--net"]]
        cable = f"ip link add end0 type veth peer name end1 netns {second.pid}"
        subprocess.run(cable.split(), check=True)
        for number, host in enumerate(hosts):
            end = f"end{number}"
            address = f"address add 10.0.0.{number + 1}/24 dev {end}"
            for command in (address, f"link set {end} up", "link set lo up"):
                subprocess.run([*host, "ip", *command.split()], check=True)
        print("With rank 1 killed, the ranks exit with", both_ranks(hosts, folder, "die"))
        print("Resumed, they exit with", both_ranks(hosts, folder, "resume"))
        broken, whole = (
            Path(folder, f"{name}.texnet").read_bytes() for name in ("broken", "whole")
        )
    if broken != whole:
        sys.exit("The resumed model differs from the unbroken one.")
    print("The resumed model is the unbroken one, byte for byte.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            sys.exit(subprocess.call(["unshare", "--map-root-user", "--net", *ITSELF, "first"]))
        case ["first"]:
            first_host()
        case [folder, task]:
            rank(Path(folder), task)
