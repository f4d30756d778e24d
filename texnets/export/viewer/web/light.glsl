#version 300 es
precision highp float;
precision highp sampler2D;

// Lights a material. x is to the right, y is down the picture, and z is out of the surface.

uniform int u_alone; // the layer to show, or -1 for the lit material
uniform int u_layers[8]; // the layer of each role, or -1
uniform bool u_alpha; // the shown or colour map has alpha
uniform bool u_greenDown; // DirectX normals

const int COLOUR = 0, NORMAL = 1, ROUGHNESS = 2, METALNESS = 3;
const int HEIGHT = 4, OCCLUSION = 5, OPACITY = 6, EMISSION = 7;
const float PI = 3.14159265;
const float GAMMA = 2.2;

// The shader that follows says where the maps come from, and how steep the height is.
vec4 layerAt(int layer, vec2 place);
float rise(vec2 place, vec2 along);

vec4 roleAt(int role, vec2 place, vec4 otherwise) {
    return u_layers[role] < 0 ? otherwise : layerAt(u_layers[role], place);
}

// A normal map already holds the height's slopes, so height tilts the surface only without one.
vec3 normalAt(vec2 place) {
    if (u_layers[NORMAL] >= 0) {
        vec3 normal = 2.0 * layerAt(u_layers[NORMAL], place).rgb - 1.0;
        return normalize(normal * vec3(1.0, u_greenDown ? 1.0 : -1.0, 1.0));
    }
    if (u_layers[HEIGHT] < 0) return vec3(0.0, 0.0, 1.0);
    return normalize(vec3(-rise(place, vec2(1.0, 0.0)), -rise(place, vec2(0.0, 1.0)), 1.0));
}

// Stands in for cast shadows, which would cross blocks: low places get less of a low light.
float sunlit(vec2 place, vec3 toLight) {
    float depth = 1.0 - roleAt(HEIGHT, place, vec4(1.0)).r;
    return 1.0 - 0.7 * depth * length(toLight.xy);
}

// Lambert, plus a GGX highlight with Schlick's Fresnel and shadowing terms.
vec4 lit(vec2 place, vec3 toLight, vec3 toEye) {
    vec4 colour = roleAt(COLOUR, place, vec4(0.6, 0.6, 0.6, 1.0));
    vec3 albedo = pow(colour.rgb, vec3(GAMMA));
    float roughness = max(roleAt(ROUGHNESS, place, vec4(0.6)).r, 0.08);
    float metalness = roleAt(METALNESS, place, vec4(0.0)).r;
    float occlusion = roleAt(OCCLUSION, place, vec4(1.0)).r;

    vec3 normal = normalAt(place);
    vec3 halfway = normalize(toLight + toEye);
    float facing = max(dot(normal, toLight), 0.0), aligned = max(dot(normal, halfway), 0.0);
    float spread = pow(roughness, 4.0), k = 0.5 * roughness * roughness;
    float lobe = spread / (PI * pow(aligned * aligned * (spread - 1.0) + 1.0, 2.0));
    float seen = 0.25 / (mix(k, 1.0, facing) * mix(k, 1.0, max(dot(normal, toEye), 0.0)));
    vec3 mirror = mix(vec3(0.04), albedo, metalness);
    vec3 fresnel = mix(mirror, vec3(1.0), pow(max(1.0 - dot(halfway, toEye), 0.0), 5.0));

    vec3 direct = albedo * (1.0 - metalness) + PI * lobe * seen * fresnel;
    direct *= 1.25 * facing * sqrt(toLight.z) * sunlit(place, toLight);
    vec3 light = (direct + 0.14 * albedo) * occlusion;
    light += pow(roleAt(EMISSION, place, vec4(0.0)).rgb, vec3(GAMMA));
    float alpha = (u_alpha ? colour.a : 1.0) * roleAt(OPACITY, place, vec4(1.0)).r;
    return vec4(pow(light, vec3(1.0 / GAMMA)), alpha);
}
