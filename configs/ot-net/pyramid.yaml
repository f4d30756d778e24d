# No layout: the pyramid alone. It holds no sketch of the exemplar and repeats no arrangement, but
# it melts large objects.
layout: {layers: []}
loss: {grid: 0}  # it has little grid, and scores better without the term
