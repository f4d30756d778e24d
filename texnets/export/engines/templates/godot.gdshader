// An endless texture, exported by texnets.
shader_type spatial;
render_mode diffuse_burley, specular_schlick_ggx; // as StandardMaterial3D

#define WITH_MASK // without this line the material takes one texture fewer //? blend
#include "{{name}}.gdshaderinc"

{{knobs}}
#ifdef WITH_MASK //? blend
/** Is read by the mesh's own UVs. */ //? blend
uniform sampler2D mask : hint_default_black; //? blend
#endif //? blend
group_uniforms;

// Only the vertex shader knows an instance's matrix, and the place before displacement.
varying vec3 mesh_place;
varying flat vec3 mesh_centre;
varying flat vec3 mesh_x;
varying flat vec3 mesh_y;

{{functions}}

{{to_srgb}}

void vertex() {
    mesh_place = (MODEL_MATRIX * vec4(VERTEX, 1.0)).xyz;
    mesh_centre = MODEL_MATRIX[3].xyz;
    mesh_x = MODEL_MATRIX[0].xyz;
    mesh_y = MODEL_MATRIX[1].xyz;
    if (displacement != 0.0) { //? height
        vec2 shares = vec2(0.0); //? height
        shares.x = COLOR.r; //? blend
#ifdef WITH_MASK //? blend
        shares.y = textureLod(mask, UV, 0.0).r; //? blend
#endif //? blend
        TexnetsMaterial found = texnets_material( //? height
            UV, vec2(0.0), vec2(0.0), mesh_place, vec3(0.0), vec3(0.0), //? height
            MODEL_NORMAL_MATRIX * NORMAL, mesh_centre, mesh_x, mesh_y, shares.x, shares.y); //? height
        VERTEX += NORMAL * found.lift; //? height
    } //? height
}

void fragment() {
    vec2 shares = vec2(0.0);
    shares.x = COLOR.r; //? blend
#ifdef WITH_MASK //? blend
    shares.y = texture(mask, UV).r; //? blend
#endif //? blend
    TexnetsMaterial found = texnets_material(
        UV, dFdx(UV), dFdy(UV), mesh_place, dFdx(mesh_place), dFdy(mesh_place),
        (INV_VIEW_MATRIX * vec4(NORMAL, 0.0)).xyz, mesh_centre, mesh_x, mesh_y, shares.x, shares.y);
    // The Compatibility renderer takes sRGB, and the others linear colour.
    ALBEDO = tint * (OUTPUT_IS_SRGB ? texnets_to_srgb(found.colour) : found.colour);
    EMISSION = OUTPUT_IS_SRGB ? texnets_to_srgb(found.emission) : found.emission; //? emission
    ROUGHNESS = found.roughness;
    METALLIC = found.metalness;
    AO = found.occlusion; //? occlusion
    // The directions in which u and v grow, so that the mesh needs no tangents. //? tilted
    vec3 across_x = cross(dFdy(VERTEX), NORMAL), across_y = cross(NORMAL, dFdx(VERTEX)); //? tilted
    float hand = sign(dot(across_x, dFdx(VERTEX))); //? tilted
    vec3 to_u = hand * (across_x * dFdx(UV.x) + across_y * dFdy(UV.x)); //? tilted
    vec3 to_v = hand * (across_x * dFdx(UV.y) + across_y * dFdy(UV.y)); //? tilted
    vec3 lean = found.normal.x * to_u / max(length(to_u), 1e-18); //? tilted
    lean -= found.normal.y * to_v / max(length(to_v), 1e-18); //? tilted
    vec3 by_uv = normalize(lean + found.normal.z * NORMAL); //? tilted
    NORMAL = triplanar ? (VIEW_MATRIX * vec4(found.normal, 0.0)).xyz : by_uv; //? tilted
    ALPHA = found.alpha; //? alpha
    ALPHA_SCISSOR_THRESHOLD = 0.5; //? alpha hard
}
