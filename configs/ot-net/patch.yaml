# Needs no pretrained weights: transport on larger patches gives the shapes instead.
loss: {patch_size: 6, targets: 2048, samples: 512, ot: 6, moments: 1.5, features: 0, gram: 0}
