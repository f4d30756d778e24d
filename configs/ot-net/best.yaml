# A longer run of a wider network. Its samples take longer too.
steps: 2800
network: {widths: [64, 64, 64, 80, 64, 48]}
layout: {sketch: 24}
# So long a run needs lower rates: the default's strengthen a faint grid on regular patterns.
optimizer: {muon_rate: 0.03, learning_rate: 0.002}
