uniform float u_mix[8]; // each exemplar's share; they sum to 1
