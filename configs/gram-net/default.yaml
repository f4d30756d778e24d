# ot-net's pyramid and plain Muon, with a Gram loss in place of transport and moments.
# The terms against the grid and for regular patterns are on.
steps: 900
loss: {gram: 20, ot: 0, features: 0, layout: 0, grid: 1, grain: 0.3}
network: {widths: [48, 48, 48, 48, 40, 32], lean: false}
optimizer: {whiten: false, learning_rate: 0.001, muon_rate: 0.02}
layout: {layers: []}
finish: {enabled: false}
