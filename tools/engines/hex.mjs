// Hex tiling (Mikkelsen, JCGT 11(3), 2022) for a MeshStandardMaterial: the peer of our material.
// It has the constants of tools/hex_tiling.py. Occlusion and roughness share a texture, so a
// pixel makes nine fetches.

const FUNCTIONS = /* glsl */ `
vec3 hexRandom(vec2 corner) {
  vec3 angles = mat2x3(127.1, 269.5, 419.2, 311.7, 183.3, 371.9) * corner;
  return fract(43758.5453 * sin(angles));
}

void hexTaps(vec2 uv, out vec4 colour, out vec3 tilt, out vec4 greys) {
  vec2 dx = dFdx(uv), dy = dFdy(uv);
  vec2 skewed = mat2(1.0, 0.0, -0.57735, 1.1547) * (3.4641 * uv);
  vec2 base = floor(skewed), inside = fract(skewed);
  float excess = inside.x + inside.y - 1.0, beyond = max(excess, 0.0);
  vec3 weights = pow(vec3(abs(excess), inside - beyond), vec3(7.0));
  vec2 corners[3] = vec2[](base + step(0.0, excess), base + vec2(1.0, 0.0), base + vec2(0.0, 1.0));
  mat3x4 colours, others;
  mat3 tilts;
  for (int i = 0; i < 3; i++) {
    vec3 chance = hexRandom(corners[i]);
    float angle = 6.2832 * chance.z;
    mat2 turn = mat2(cos(angle), sin(angle), -sin(angle), cos(angle));
    vec2 at = turn * uv + chance.xy;
    colours[i] = textureGrad(map, at, turn * dx, turn * dy);
    others[i] = textureGrad(aoMap, at, turn * dx, turn * dy);
    vec3 own = 2.0 * textureGrad(normalMap, at, turn * dx, turn * dy).xyz - 1.0;
    tilts[i] = vec3(own.xy * turn, own.z);
    weights[i] *= 0.4 + 0.6 * dot(colours[i].rgb, vec3(0.299, 0.587, 0.114));
  }
  weights /= dot(weights, vec3(1.0));
  vec3 tail = 0.5 * pow(2.0 * min(weights, 1.0 - weights) + 1e-9, vec3(1.737));
  weights = mix(tail, 1.0 - tail, step(0.5, weights));
  weights /= dot(weights, vec3(1.0));
  colour = colours * weights, tilt = tilts * weights, greys = others * weights;
}`;

const IN_PLACE_OF = {
  map_fragment: `vec4 hexColour, hexGreys;
    vec3 hexTilt;
    hexTaps(vMapUv, hexColour, hexTilt, hexGreys);
    diffuseColor *= hexColour;`,
  roughnessmap_fragment: "float roughnessFactor = hexGreys.g;",
  normal_fragment_maps: "normal = normalize(tbn * hexTilt);",
  aomap_fragment: "reflectedLight.indirectDiffuse *= hexGreys.r;",
};

export function hexTiled(material) {
  material.onBeforeCompile = (shader) => {
    let text = shader.fragmentShader.replace("void main()", `${FUNCTIONS}\nvoid main()`);
    for (const [chunk, own] of Object.entries(IN_PLACE_OF)) {
      text = text.replace(`#include <${chunk}>`, own);
    }
    shader.fragmentShader = text;
  };
  return material;
}
