"""Your own Trainer, callbacks and optimiser: python own_trainer.py [PHOTO [STEPS]]"""

import sys
from functools import partial

import lightning
import torch
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint

import texnets
from texnets.resources import DEMO_EXEMPLAR

photo = sys.argv[1] if sys.argv[1:] else DEMO_EXEMPLAR
steps = int(sys.argv[2]) if sys.argv[2:] else 200
config = texnets.load_config("ot-net", preset="draft", overrides=sys.argv[3:])
module = texnets.OTNet(config, optimizer=partial(torch.optim.Adam, lr=2e-3))
best = ModelCheckpoint("runs", monitor="loss")
trainer = lightning.Trainer(
    max_steps=steps,
    callbacks=[best, EarlyStopping("loss", patience=5)],
    default_root_dir="runs",
)
trainer.fit(module, datamodule=texnets.ExemplarDataModule(photo))

model = texnets.OTNet.load_from_checkpoint(best.best_model_path).to_model()
model.write("mine.png", 256, 256, quality="fast")
