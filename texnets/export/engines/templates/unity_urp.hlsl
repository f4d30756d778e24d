// The passes of {{name}}.shader in the Universal Render Pipeline.
#include "Packages/com.unity.render-pipelines.universal/ShaderLibrary/Core.hlsl"
#include "Packages/com.unity.render-pipelines.universal/ShaderLibrary/Lighting.hlsl"
#include "{{name}}_material.hlsl"

float3 _LightDirection;
float3 _LightPosition;

struct MeshVertex {
    float3 position : POSITION;
    float3 normal : NORMAL;
    float4 tangent : TANGENT;
    float2 uv : TEXCOORD0;
    float2 lightmapUV : TEXCOORD1;
    float2 realtimeUV : TEXCOORD2;
    float4 colour : COLOR;
    UNITY_VERTEX_INPUT_INSTANCE_ID
};

// Places and directions are in world space.
struct Fragment {
    float4 screen : SV_POSITION;
    float3 mapping : TEXCOORD0; // the UV, and the red of the vertices
    float4 lightmapUVs : TEXCOORD1; // baked, then realtime
    float3 place : TEXCOORD2;
    float3 undisplaced : TEXCOORD3;
    float3 normal : TEXCOORD4;
    float4 tangent : TEXCOORD5;
    float3 vertexLight : TEXCOORD6;
    UNITY_VERTEX_INPUT_INSTANCE_ID
    UNITY_VERTEX_OUTPUT_STEREO
};

Fragment Vertex(MeshVertex mesh) {
    Fragment result = (Fragment)0;
    UNITY_SETUP_INSTANCE_ID(mesh);
    UNITY_TRANSFER_INSTANCE_ID(mesh, result);
    UNITY_INITIALIZE_VERTEX_OUTPUT_STEREO(result);
    result.mapping = float3(mesh.uv, mesh.colour.r);
    result.undisplaced = TransformObjectToWorld(mesh.position);
    result.normal = TransformObjectToWorldNormal(mesh.normal);
    result.tangent.xyz = TransformObjectToWorldDir(mesh.tangent.xyz);
    result.tangent.w = mesh.tangent.w * GetOddNegativeScale();
    float lift = texnets_lift(result.mapping, result.undisplaced, result.normal, GetObjectToWorldMatrix());
    float3 place = TransformObjectToWorld(mesh.position + mesh.normal * lift);
    result.screen = TransformWorldToHClip(place);
    result.place = place;
    result.lightmapUVs.xy = mesh.lightmapUV * unity_LightmapST.xy + unity_LightmapST.zw;
    result.lightmapUVs.zw = mesh.realtimeUV * unity_DynamicLightmapST.xy + unity_DynamicLightmapST.zw;
    result.vertexLight = VertexLighting(place, result.normal);
    return result;
}

Fragment ShadowVertex(MeshVertex mesh) {
    Fragment result = Vertex(mesh);
    float3 place = result.place;
#ifdef _CASTING_PUNCTUAL_LIGHT_SHADOW
    float3 toLight = normalize(_LightPosition - place);
#else
    float3 toLight = _LightDirection;
#endif
    result.screen = TransformWorldToHClip(ApplyShadowBias(place, result.normal, toLight));
#if UNITY_REVERSED_Z
    result.screen.z = min(result.screen.z, UNITY_NEAR_CLIP_VALUE);
#else
    result.screen.z = max(result.screen.z, UNITY_NEAR_CLIP_VALUE);
#endif
    return result;
}

TexnetsMaterial SurfaceAt(Fragment input) {
    UNITY_SETUP_INSTANCE_ID(input);
    return texnets_fragment(input.mapping, input.undisplaced, input.normal, GetObjectToWorldMatrix());
}

float3 WorldNormal(Fragment input, float3 tilt) {
    if (_Triplanar > 0.0) return tilt;
    float3 up = input.tangent.w * cross(input.normal, input.tangent.xyz);
    return normalize(tilt.x * input.tangent.xyz + tilt.y * up + tilt.z * input.normal);
}

float4 Lit(Fragment input) : SV_Target {
    UNITY_SETUP_STEREO_EYE_INDEX_POST_VERTEX(input);
    TexnetsMaterial surface = SurfaceAt(input);
    SurfaceData material = (SurfaceData)0;
    material.albedo = surface.colour;
    material.normalTS = _Triplanar > 0.0 ? float3(0.0, 0.0, 1.0) : surface.normal;
    material.metallic = surface.metalness;
    material.smoothness = 1.0 - surface.roughness;
    material.occlusion = surface.occlusion;
    material.emission = surface.emission;
    material.alpha = 1.0;

    InputData scene = (InputData)0;
    scene.positionWS = input.place;
    scene.normalWS = WorldNormal(input, surface.normal);
    scene.viewDirectionWS = GetWorldSpaceNormalizeViewDir(scene.positionWS);
    scene.normalizedScreenSpaceUV = GetNormalizedScreenSpaceUV(input.screen);
    scene.vertexLighting = input.vertexLight;
    scene.shadowMask = SAMPLE_SHADOWMASK(input.lightmapUVs.xy);
#ifdef _MAIN_LIGHT_SHADOWS_SCREEN
    scene.shadowCoord = ComputeScreenPos(TransformWorldToHClip(scene.positionWS));
#else
    scene.shadowCoord = TransformWorldToShadowCoord(scene.positionWS);
#endif
#ifdef _DBUFFER
    ApplyDecalToSurfaceData(input.screen, material, scene);
#endif
#if defined(LIGHTMAP_ON) || defined(DYNAMICLIGHTMAP_ON)
    scene.bakedGI = SampleLightmap(input.lightmapUVs.xy, input.lightmapUVs.zw, scene.normalWS);
#elif defined(PROBE_VOLUMES_L1) || defined(PROBE_VOLUMES_L2)
    // The values for each vertex are unused, since no EVALUATE_SH keyword is declared.
    scene.bakedGI = SAMPLE_GI(
        float3(0.0, 0.0, 0.0), GetAbsolutePositionWS(scene.positionWS), scene.normalWS,
        scene.viewDirectionWS, input.screen.xy, float4(1.0, 1.0, 1.0, 1.0), scene.shadowMask);
#else
    scene.bakedGI = SampleSH(scene.normalWS);
#endif
    // For each fragment: between the far corners of a large ground, fog would lie underfoot.
    scene.fogCoord = InitializeInputDataFog(float4(scene.positionWS, 1.0), 0.0);
    return float4(MixFog(UniversalFragmentPBR(scene, material).rgb, scene.fogCoord), 1.0);
}

float4 Depth(Fragment input) : SV_Target {
    SurfaceAt(input); // for its clip //? alpha
    return input.screen.zzzz;
}

float4 Normals(Fragment input) : SV_Target {
    float3 normal = WorldNormal(input, SurfaceAt(input).normal);
#ifdef _GBUFFER_NORMALS_OCT
    normal = PackFloat2To888(saturate(0.5 + 0.5 * PackNormalOctQuadEncode(normal)));
#endif
    return float4(normal, 0.0);
}

// What the lightmapper sees.
#ifdef TEXNETS_META
#include "Packages/com.unity.render-pipelines.universal/ShaderLibrary/MetaInput.hlsl"

Fragment MetaVertex(MeshVertex mesh) {
    Fragment result = Vertex(mesh);
    result.screen = UnityMetaVertexPosition(mesh.position, mesh.lightmapUV, mesh.realtimeUV);
    return result;
}

float4 Meta(Fragment input) : SV_Target {
    TexnetsMaterial surface = SurfaceAt(input);
    MetaInput result = (MetaInput)0;
    result.Albedo = surface.colour;
    result.Emission = surface.emission;
    return UnityMetaFragment(result);
}
#endif
