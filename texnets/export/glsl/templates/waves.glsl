uniform ivec2 u_steps[16]; // the phase that each wave of the basis gains a pixel, in 2^-32 turns

const int PHASE_LEVEL = 255;

// The cosine (even channels) or sine of a harmonic, counted from `first` in HARMONICS.
float wave(int first, ivec2 cell, int channel) {
    uvec2 pixel = onPlane(cell) << LEVEL;
    uint phase = 0u;
    for (int index = 0; index < BASIS; index++) {
        uvec2 gained = pixel * uvec2(u_steps[index]);
        uint turns = uint(HARMONICS[(first + (channel >> 1)) * BASIS + index]);
        phase += turns * (gained.x + gained.y + hash32(PHASE_LEVEL, index, uvec2(0u)));
    }
    // Signed, because sin and cos are most exact between -pi and pi.
    float angle = float(int(phase) >> 8) * (6.283185307179586 / 16777216.0);
    return (channel & 1) == 0 ? cos(angle) : sin(angle);
}
