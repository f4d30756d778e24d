"""The settings of the built-in losses. No torch here."""

from __future__ import annotations

from dataclasses import dataclass

from texnets.config.schema import setting


@dataclass
class LossConfig:
    """Sizes, then the weight of each term. A weight of 0 turns its term off."""

    scales: int = setting(3, 1, 10)
    """Pyramid levels; fewer are used if the exemplar or the crop is too small."""
    patch_size: int = setting(4, 1, 16)
    """The side of a pixel patch."""
    targets: int | None = setting(512, 1)
    """Exemplar patches a scale; null for all."""
    samples: int | None = setting(256, 1)
    """Generated patches a scale and step; null for all."""
    normalise: bool = True
    """Measure colours by the exemplar's spread, and whiten the patches."""
    whitening: float = setting(0.7, 0, 1, formerly=0.5)
    """How far the patches are whitened for the transport; 1 is fully."""
    whitening_floor: float = setting(3e-3, 1e-9, 1, formerly=1e-4)
    """Directions of a patch with less than this share of the largest variance are not fully
    whitened. They hold the photo's noise, whose gradient would drown that of the shapes."""
    keep_spread: bool = True
    """Take the pull towards the mean, which blurs, out of the transport's gradient."""
    spread: float = setting(3.0, 0, formerly=0.0)
    """With `keep_spread`, how firmly a pull to the exemplar's variance takes that one's place, on
    each axis of the pixel patches."""
    memory: float = setting(0.5, 0, 0.95)
    """The share of each moment's error that comes from past crops."""
    layout: float = setting(1.0, 0, formerly=0.0)
    """How far the transport takes the sketcher's own matches for those that it would search for.
    At 0 the network is not shown what its sketch stands for."""
    ot: float = setting(4.0, 0)
    """The weight of semi-discrete optimal transport between pixel patches."""
    moments: float = setting(0.0, 0)
    """The weight of the error in the patches' mean and covariance."""
    colour: float = setting(0.0, 0)
    """Retired. If no other term is on, it stands for `loss.ot`."""
    features: float = setting(10.0, 0)
    """The weight of the error in the features' mean and covariance."""
    feature_ot: float = setting(0.4, 0, formerly=0.0)
    """The weight of semi-discrete optimal transport between features, as a multiple of
    `loss.features`."""
    sliced: float = setting(0.0, 0)
    """Retired. If no other term is on, it stands for `loss.features`."""
    gram: float = setting(0.0, 0)
    """The weight of the error in the features' Gram matrices."""
    whiten_gram: bool = False
    """Whiten the features first: random filters' raw Gram matrices are nearly all brightness."""
    grid: float = setting(10.0, 0)
    """The weight of the penalty on anything that is tied to the network's grid."""
    grain: float = setting(0.0, 0)
    """The weight of the penalty on patches of checkerboard. The network for a large exemplar's
    finer octaves always has it, and takes 0 for 0.3."""
    pattern: float = setting(1.5, 0)
    """The weight that keeps a regular pattern on its lattice; at 0, none is looked for."""
    repeats: float = setting(20.0, 0)
    """The weight that keeps a regular pattern's repeats as varied as the exemplar's."""

    @property
    def uses_features(self) -> bool:
        return bool(self.features or self.gram)


@dataclass
class DualConfig:
    """The averaged ascent on the pixel patches' potentials, before each step of the generator."""

    steps: int = setting(1, 1)
    """Ascent steps for each step of the generator."""
    step_size: float = setting(0.015, 1e-9)
    """C in the step C / sqrt(k), for the cost |x - y|^2 / 2."""
    relative: bool = True
    """Multiply the step by the number of targets and by their variance."""
    fresh_images: bool = False
    """Generate a new image for each dual step and each scale, as the paper does."""
    search: str = setting("auto", choices=("auto", "kernel", "keops", "torch"))
    """The nearest-neighbour search's back end; auto is the quickest on the device."""


@dataclass
class FeatureConfig:
    backbone: str = setting("resnet18", choices=("resnet18", "vgg19", "random", "own"))
    """The frozen network whose features are compared. `own` stands for one that is passed in."""
    blocks: int = setting(4, 1, 8, formerly=4)
    """How many of ResNet-18's residual blocks to run."""
    moment_layers: list[int] = setting([], 0, 8, formerly=[])
    """ResNet-18's maps whose moments count: 0 is the stem's, n is block n's. [] for all."""
    ot_layers: list[int] = setting([2, 4], 0, 8, formerly=[])
    """Likewise, the maps that are transported."""
    targets: int = setting(2048, 1, formerly=2048)
    """Exemplar features a map, for the transport."""
    samples: int = setting(512, 1, formerly=512)
    """Generated features a map and step."""
    dual_step: float = setting(0.006, 0, formerly=0.006)
    """The step on their dual potentials, in units of their variance. 0 leaves nearest
    neighbours."""
    whitening: float = setting(0.6, 0, 1, formerly=0.6)
    """How far they are whitened before they are compared; 1 is fully."""
    weights: str | None = setting(None, names_file=True)
    """A file of VGG-19 weights, in place of torchvision's download."""
