# ot-net's pyramid and plain Muon, with a Gram loss in place of transport and moments.
# The terms against the grid and for regular patterns are on.
steps: 1200
loss: {gram: 10, whiten_gram: true, ot: 0, features: 0, layout: 0, grid: 1, grain: 0.3}
network: {widths: [48, 48, 48, 48, 40, 32], lean: false}
optimizer: {whiten: false, learning_rate: 0.001, muon_rate: 0.02}
layout: {layers: []}
features: {backbone: random}
finish: {enabled: false}
