# A quick preview.
steps: 200
crop: 96
network: {widths: [48, 48, 48, 48, 32, 24]}
optimizer: {warmup: 10}
photo: {steps: 8}
