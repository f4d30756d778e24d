// Shows one cached block: a map alone, or the material under a point light.
// It follows light.glsl. Places are in texels from the block's corner.

uniform highp sampler2DArray u_maps;
uniform bool u_screen; // or else a picture to save: top row first, with its alpha and no marks
uniform vec2 u_corner;
uniform float u_scale; // pixels a texel
uniform vec3 u_light;
uniform vec3 u_tile; // the block's corner within the tile, and the tile's side or 0

out vec4 result;

const float RELIEF = 16.0; // texels from the lowest height to the highest

vec4 layerAt(int layer, vec2 place) {
    vec2 side = vec2(textureSize(u_maps, 0).xy);
    return textureLod(u_maps, vec3(place / side, layer), max(0.0, -log2(u_scale)));
}

// At a block's edge the difference is one-sided, since the neighbour is another texture.
float rise(vec2 place, vec2 along) {
    vec2 last = vec2(textureSize(u_maps, 0).xy) - 0.5;
    vec2 reach = along * max(1.0, 1.0 / u_scale);
    vec2 from = max(place - reach, 0.5), to = min(place + reach, last);
    float gain = layerAt(u_layers[HEIGHT], to).r - layerAt(u_layers[HEIGHT], from).r;
    return RELIEF * gain / dot(to - from, along);
}

// Crosses at the tile's corners only, since lines would hide the seams that one looks for.
vec3 marked(vec3 colour, vec2 place) {
    if (u_tile.z == 0.0) return colour;
    vec2 inTile = place + u_tile.xy;
    vec2 away = min(inTile, u_tile.z - inTile) * u_scale;
    float across = min(away.x, away.y), along = max(away.x, away.y);
    if (across < 1.0 && along < 11.0) return vec3(1.0);
    return across < 2.0 && along < 12.0 ? vec3(0.0) : colour;
}

void main() {
    vec2 place = (gl_FragCoord.xy - u_corner) * vec2(1.0, u_screen ? -1.0 : 1.0) / u_scale;
    // Enlarged texels stay square, and blend only over the pixel in which they meet.
    vec2 edge = round(place);
    vec2 sharp = u_scale > 1.0 ? edge + clamp((place - edge) * u_scale, -0.5, 0.5) : place;

    if (u_alone < 0) {
        result = lit(sharp, normalize(u_light - vec3(sharp, 0.0)), vec3(0.0, 0.0, 1.0));
    } else {
        result = layerAt(u_alone, sharp);
        if (!u_alpha) result.a = 1.0;
    }
    if (u_screen) {
        ivec2 square = ivec2(gl_FragCoord.xy) / 12;
        vec3 checker = vec3(((square.x + square.y) & 1) == 0 ? 0.3 : 0.4);
        result = vec4(marked(mix(checker, min(result.rgb, 1.0), result.a), place), 1.0);
    }
}
