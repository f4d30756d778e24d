"""Run by each rank of test_many.py: trains under DDP and saves what that rank holds."""

import os
import sys

import torch

import texnets
from tests.support import TINY, blobs
from texnets.training.trainer import fit

module = texnets.OTNet(
    texnets.load_config("ot-net", overrides=[*TINY, "steps=6", "network.working_size=32"])
)
fit(module, texnets.ExemplarDataModule(blobs()), device="cpu", distributed=True)
held = {"state": module.state_dict(), "draw": torch.rand((), generator=module.step_random())}
torch.save(held, f"{sys.argv[1]}/rank{module.global_rank}.pt")

rank = os.environ["SLURM_PROCID"]  # torchrun's variables count for more, as in a SLURM job
os.environ |= {"RANK": rank, "LOCAL_RANK": rank, "WORLD_SIZE": "2", "TORCHELASTIC_RUN_ID": "test"}
texnets.train(blobs(), overrides=TINY, time=0.3, output=f"{sys.argv[1]}/m.texnet", device="cpu")
