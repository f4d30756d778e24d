"""Trains the network with which `texnets prepare` estimates relief and shading.

    python -m tools.train_relief SCANS... -o texnets/prepare/relief.onnx

Each SCANS holds one folder a material, as Poly Haven and ambientCG supply them at 1K.

The shipped network learnt from Ground054, bark_brown_01, brown_mud_leaves_01, clay_roof_tiles,
leafy_grass, rocky_terrain_02, worn_planks, Bricks087, Fabric062, Ground037, Ground068,
PaintedPlaster010, Rock001, Rock022, Rock024, Rocks001, Rocks006, RoofingTiles014D, Tiles086,
aerial_rocks_02, beam_wall_01, brick_wall_003, castle_brick_broken_06, concrete_wall_001,
denim_fabric, forest_leaves_03, large_sandstone_blocks, stony_dirt_path, wooden_garage_door. Those
with a capital are ambientCG's, and the others Poly Haven's; all are CC0.
"""

import argparse
from pathlib import Path

import lightning
import torch
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from torch.utils.data import DataLoader

from tools.relief.module import ReliefModule
from tools.relief.scenes import Scenes
from tools.relief.surfaces import LEFT_OUT, read_scan


def export(network, path):
    sides = {2: "height", 3: "width"}
    torch.onnx.export(
        network.cpu().eval(),
        (torch.zeros(1, 4, 64, 64), torch.zeros(1, 6)),
        path,
        input_names=["picture", "given"],
        output_names=["maps", "light"],
        dynamic_axes={"picture": sides, "maps": sides},
        opset_version=17,
        dynamo=False,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scans", type=Path, nargs="+")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--logs", type=Path, default=Path("relief-logs"))
    arguments = parser.parse_args()
    lightning.seed_everything(0)
    folders = [folder for root in arguments.scans for folder in sorted(root.glob("*/"))]
    scans = [read_scan(folder) for folder in folders if folder.name not in LEFT_OUT]
    module = ReliefModule()
    lightning.Trainer(
        devices=1,
        max_steps=arguments.steps,
        logger=CSVLogger(arguments.logs),
        log_every_n_steps=5,
        callbacks=[ModelCheckpoint(arguments.logs, "latest", every_n_train_steps=250)],
    ).fit(module, DataLoader(Scenes(scans, seed=0), batch_size=8))
    export(module.network, arguments.output)


if __name__ == "__main__":
    main()
