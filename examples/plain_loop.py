"""The optimal transport loss alone, on free pixels: python plain_loop.py [PHOTO [STEPS]]"""

import sys

import torch
from torchvision.utils import save_image

import texnets
from texnets.resources import DEMO_EXEMPLAR

photo = sys.argv[1] if sys.argv[1:] else DEMO_EXEMPLAR
steps = int(sys.argv[2]) if sys.argv[2:] else 300
loss = texnets.OTLoss(patch_size=4, scales=4, targets=2048, samples=4096).bound_to(photo)
picture = (0.4 + 0.2 * torch.rand(1, 3, 128, 128)).requires_grad_()
optimizer = torch.optim.Adam([picture], lr=0.02)
for _ in range(steps):
    optimizer.zero_grad()
    loss(picture).backward()
    optimizer.step()
save_image(picture, "mine.png")
