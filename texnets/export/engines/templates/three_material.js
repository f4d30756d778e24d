// An endless texture for three.js's WebGLRenderer, exported by texnets:
//
//   import { loadMaterial } from "./FOLDER/material.js";
//   mesh.material = await loadMaterial({ scale: 8192 });
import * as THREE from "three";
import { defaults, glsl, has, name, textures } from "./shader.js";

const DECLARATIONS = `
uniform float texnets_down;
uniform sampler2D texnets_mask;
varying vec4 vTexnetsPlace; // w is the red of the vertices
varying vec3 vTexnetsFacing;
flat varying vec3 vTexnetsCentre, vTexnetsX, vTexnetsY;
${glsl}
TexnetsMaterial texnets_at(vec2 uv, vec2 uv_dx, vec2 uv_dy, vec3 dx, vec3 dy, vec3 facing) {
  vec2 down = vec2(1.0, texnets_down);
  return texnets_material(
    vec2(uv.x, texnets_down > 0.0 ? uv.y : 1.0 - uv.y), down * uv_dx, down * uv_dy,
    vTexnetsPlace.xyz, dx, dy, facing, vTexnetsCentre, vTexnetsX, vTexnetsY, vTexnetsPlace.w,
    ${has.blend ? "textureGrad(texnets_mask, uv, uv_dx, uv_dy).r" : "0.0"});
}`;

const DISPLACE = `
if (texnets_displacement != 0.0) {
  vec3 still = vec3(0.0);
  float lift = texnets_at(uv, still.xy, still.xy, still, still, vTexnetsFacing).lift;
  transformed += normalize(objectNormal) * lift;
}`;

// The GPU's own derivatives make a tap cheaper. They are right unless a pixel of the 2x2 block
// lies in another piece. This needs every pixel to come here, which a projection or a blend skips.
const QUICK_TAP = `
vec4 texnets_tap(sampler2D map, vec2 uv, vec2 dx, vec2 dy) {
  float error = length(vec4(dFdx(uv) - dx, dFdy(uv) - dy));
  float parted = float(error > 0.25 * length(vec4(dx, dy)));
  vec4 value = texture(map, uv);
  if (parted + fwidth(parted) > 0.0) value = textureGrad(map, uv, dx, dy);
  return value;
}
#define TEXNETS_TAP texnets_tap
`;

// What follows each of three's own chunks. Its colour, roughness and so on multiply ours.
const VERTEX = {
  clipping_planes_pars_vertex: `${DECLARATIONS}
    #if !defined(USE_COLOR) && !defined(USE_COLOR_ALPHA)
      attribute vec3 color;
    #endif`,
  displacementmap_vertex: `
    mat4 placement = modelMatrix;
    #ifdef USE_INSTANCING
      placement *= instanceMatrix;
    #endif
    #ifdef USE_BATCHING
      placement *= batchingMatrix;
    #endif
    vTexnetsPlace.xyz = (placement * vec4(transformed, 1.0)).xyz;
    vTexnetsPlace.w = ${has.blend ? "color.r" : "0.0"};
    vTexnetsFacing = transpose(inverse(mat3(placement))) * objectNormal;
    vTexnetsCentre = placement[3].xyz;
    vTexnetsX = placement[0].xyz;
    vTexnetsY = placement[1].xyz;
    ${has.height ? DISPLACE : ""}`,
};
const FRAGMENT = {
  clipping_planes_pars_fragment: DECLARATIONS,
  map_fragment: `
    vec3 texnets_dx = dFdx(vTexnetsPlace.xyz), texnets_dy = dFdy(vTexnetsPlace.xyz);
    #ifdef FLAT_SHADED
      vec3 texnets_facing = (gl_FrontFacing ? 1.0 : -1.0) * cross(texnets_dx, texnets_dy);
    #else
      vec3 texnets_facing = vTexnetsFacing;
    #endif
    TexnetsMaterial texnets =
      texnets_at(vUv, dFdx(vUv), dFdy(vUv), texnets_dx, texnets_dy, texnets_facing);
    diffuseColor *= vec4(texnets.colour, texnets.alpha);`,
  roughnessmap_fragment: `roughnessFactor *= texnets.roughness${has.roughness ? "" : " / 0.8"};`,
  metalnessmap_fragment: has.metalness && "metalnessFactor *= texnets.metalness;",
  normal_fragment_maps:
    has.tilted &&
    `if (texnets_triplanar > 0.0) {
      vec3 bent = normalize(mat3(viewMatrix) * texnets.normal);
      normal = dot(normal, mat3(viewMatrix) * texnets_facing) < 0.0 ? -bent : bent;
    } else {
      normal = normalize(tbn * (texnets.normal * vec3(1.0, -texnets_down, 1.0)));
    }`,
  emissivemap_fragment: has.emission && "totalEmissiveRadiance *= texnets.emission;",
  aomap_fragment:
    has.occlusion &&
    `reflectedLight.indirectDiffuse *= texnets.occlusion;
    reflectedLight.indirectSpecular *= computeSpecularOcclusion(
      saturate(dot(geometryNormal, geometryViewDir)), texnets.occlusion, material.roughness);`,
};

function extended(source, additions) {
  for (const [chunk, text] of Object.entries(additions)) {
    const include = `#include <${chunk}>`;
    if (!source.includes(include)) throw new Error(`This three.js has no chunk ${chunk}.`);
    const kept = chunk === "normal_fragment_maps" ? "" : include; // it would read a normalMap
    if (text) source = source.replace(include, `${kept}\n${text}\n`);
  }
  return source;
}

class EndlessMaterial extends THREE.MeshStandardMaterial {
  constructor() {
    super();
    this.addDefines();
    this.uniforms = {};
  }

  addDefines() {
    this.defines.USE_UV = "";
    if (has.tilted) this.defines.USE_NORMALMAP_TANGENTSPACE = "";
  }

  onBeforeCompile(shader) {
    Object.assign(shader.uniforms, this.uniforms);
    const byUv = !this.isTriplanar;
    // As a constant, it lets the compiler drop two of the three projections.
    const knob = "uniform float texnets_triplanar;";
    const fixed = (text) => text.replace(knob, byUv ? "const float texnets_triplanar = 0.0;" : knob);
    const tap = byUv && has.soft && !has.blend ? QUICK_TAP : "";
    shader.vertexShader = fixed(extended(shader.vertexShader, VERTEX));
    shader.fragmentShader = tap + fixed(extended(shader.fragmentShader, FRAGMENT));
  }

  get isTriplanar() {
    return Boolean(this.uniforms.texnets_triplanar.value);
  }

  onBeforeRender() {
    if (this.wasTriplanar !== this.isTriplanar) this.needsUpdate = true;
    this.wasTriplanar = this.isTriplanar;
  }

  // Or two exports in one scene would be given the same program.
  customProgramCacheKey() {
    return import.meta.url + this.isTriplanar + glsl;
  }

  copy(source) {
    super.copy(source).addDefines();
    for (const [key, { value }] of Object.entries(source.uniforms)) {
      this.uniforms[key] = { value: value?.isVector2 || value?.isColor ? value.clone() : value };
    }
    return this;
  }
}

async function loadTexture({ url, smooth, mipmaps, repeat, srgb, compression }, compressed) {
  const texture =
    (compression !== "none" && (await compressed?.(url.href))) ||
    (await new THREE.TextureLoader().loadAsync(url.href));
  const magFilter = smooth ? THREE.LinearFilter : THREE.NearestFilter;
  const wrap = repeat ? THREE.RepeatWrapping : THREE.ClampToEdgeWrapping;
  return Object.assign(texture, {
    flipY: false,
    colorSpace: srgb ? THREE.SRGBColorSpace : THREE.NoColorSpace,
    generateMipmaps: mipmaps && !texture.isCompressedTexture,
    magFilter,
    minFilter: mipmaps ? THREE.LinearMipmapLinearFilter : magFilter,
    anisotropy: mipmaps ? 8 : 1,
    wrapS: wrap,
    wrapT: wrap,
  });
}

/** The uniforms of the function that a shader of your own can include. */
export async function loadTextures(compressed = null) {
  const load = async ([key, entry]) => [key, { value: await loadTexture(entry, compressed) }];
  return Object.fromEntries(await Promise.all(Object.entries(textures).map(load)));
}

function uniformValue(value, standard) {
  if (standard.length === 2) return new THREE.Vector2(...value);
  if (standard.length !== 3) return Number(value);
  return Array.isArray(value) ? new THREE.Color(...value) : new THREE.Color(value);
}

/**
 * A MeshStandardMaterial that draws the texture. The options are those of `defaults` in shader.js,
 * and any other goes to the material. To change one later, set the value of
 * `material.uniforms.texnets_scale` and its like.
 *
 * flipY: false for a mesh whose v points down, as in glTF.
 * mask: for a blend, a texture that the mesh's own UVs read.
 * compressed: given the address of a PNG file that may be compressed, loads a texture in its place.
 */
export async function loadMaterial({ flipY = true, mask = null, compressed, ...options } = {}) {
  const material = new EndlessMaterial();
  material.uniforms = await loadTextures(compressed);
  material.uniforms.texnets_down = { value: flipY ? -1 : 1 };
  material.uniforms.texnets_mask = { value: mask };
  if (mask) options.by_mask ??= true;
  for (const [key, standard] of Object.entries({ displacement: 0, relief: 0, ...defaults })) {
    const value = uniformValue(options[key] ?? standard, standard);
    material.uniforms[`texnets_${key}`] = { value };
    delete options[key];
  }
  material.setValues({
    name,
    roughness: has.roughness ? 1 : 0.8,
    metalness: has.metalness ? 1 : 0,
    emissive: has.emission ? 0xffffff : 0,
    transparent: Boolean(has.alpha && has.soft),
    alphaTest: has.alpha && has.hard ? 0.5 : 0,
    ...options,
  });
  return material;
}
