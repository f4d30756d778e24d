
// The baked plane as a ground that reaches the horizon. It follows light.glsl and `bakedAt`.

uniform vec2 u_size; // of the canvas, in pixels
uniform float u_height; // of the eye, in texels
uniform vec3 u_sun;
uniform bool u_linear; // colour that is shown in sRGB

out vec4 result;

const float FOCAL = 0.95, PITCH = 0.37;
const vec3 DAYLIGHT = vec3(1.2, 1.18, 1.14), HAZE = vec3(0.80, 0.83, 0.86), SKY = vec3(0.42, 0.58, 0.80);

vec4 layerAt(int layer, vec2 place) {
    vec4 value = baked[layer];
    if (u_linear && layer == u_layers[COLOUR]) value.rgb = pow(value.rgb, vec3(1.0 / GAMMA));
    return clamp(value, 0.0, 1.0);
}

float rise(vec2 place, vec2 along) {
    return 0.0; // it would take four more readings of the plane
}

void main() {
    vec2 screen = (gl_FragCoord.xy - 0.5 * u_size) / u_size.y;
    vec3 ahead = vec3(0.0, -cos(PITCH), -sin(PITCH)), up = vec3(0.0, -sin(PITCH), cos(PITCH));
    vec3 ray = normalize(FOCAL * ahead + screen.y * up + vec3(screen.x, 0.0, 0.0));
    float away = 1.0 / max(-ray.z, 0.002); // in heights of the eye
    vec2 place = u_height * (away * ray.xy + vec2(0.0, 1.0));
    bakedAt(place, dFdx(place), dFdy(place));

    vec4 ground = u_alone < 0 ? lit(place, u_sun, -ray) : layerAt(u_alone, place);
    if (u_alone < 0) ground.rgb *= DAYLIGHT;
    else if (!u_alpha) ground.a = 1.0;
    vec3 air = mix(HAZE, SKY, smoothstep(-0.02, 0.2, ray.z));
    vec3 seen = mix(vec3(0.3), min(ground.rgb, 1.0), ground.a);
    result = vec4(mix(air, seen, exp(-away * away / 9000.0 - away / 150.0)), 1.0);
}
