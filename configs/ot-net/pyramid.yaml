# No layout: the pyramid alone. It holds no sketch of the exemplar and repeats no arrangement, but
# it melts large objects.
layout: {layers: []}
