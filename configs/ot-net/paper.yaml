# Houdard's Algorithm 2 with the settings of his section 4.3. Days on a CPU.
steps: 10000
crop: 256
precision: float32
network: {architecture: ulyanov, calibrate: false, working_size: 0}
layout: {layers: []}
optimizer: {name: adam, learning_rate: 0.0005, warmup: 0, decay: 0, clip: 0}
loss:
  scales: 5
  patch_size: 4
  targets: null
  samples: null
  normalise: false
  keep_spread: false
  layout: 0
  ot: 1
  moments: 0
  features: 0
  feature_ot: 0
  grid: 0
  grain: 0
  pattern: 0
  repeats: 0
dual: {steps: 10, step_size: 0.8, relative: false, fresh_images: true}
finish: {enabled: false}
