// Stands in for what the exported shader takes from Unity's libraries: the same names and types,
// with no meaning. It lets a compiler check our own code, and proves nothing about Unity's.
#define UNITY_VERTEX_INPUT_INSTANCE_ID
#define UNITY_VERTEX_OUTPUT_STEREO
#define UNITY_SETUP_INSTANCE_ID(input)
#define UNITY_INITIALIZE_VERTEX_OUTPUT_STEREO(output)
#define UNITY_SETUP_STEREO_EYE_INDEX_POST_VERTEX(input)
#define UNITY_TRANSFER_INSTANCE_ID(input, output)
#define UNITY_INITIALIZE_OUTPUT(type, name) name = (type)0
#define INTERNAL_DATA
#define WorldNormalVector(input, normal) normal
#define SAMPLE_SHADOWMASK(uv) uv.xyxy
#define SAMPLE_GI(vertexLight, place, normal, view, screen, vertexOcclusion, occlusion) normal
#define UNITY_NEAR_CLIP_VALUE 1.0

static float4 unity_LightmapST = float4(1, 1, 0, 0), unity_DynamicLightmapST = float4(1, 1, 0, 0);
static float4x4 unity_ObjectToWorld = (float4x4)1;

struct InputData {
    float3 positionWS, normalWS, viewDirectionWS, bakedGI, vertexLighting;
    float4 shadowCoord, shadowMask;
    float2 normalizedScreenSpaceUV;
    float fogCoord;
};
struct SurfaceData {
    float3 albedo, normalTS, emission;
    float metallic, smoothness, occlusion, alpha;
};
struct SurfaceOutputStandard {
    float3 Albedo, Normal, Emission;
    float Metallic, Smoothness, Occlusion, Alpha;
};
struct appdata_full {
    float4 vertex : POSITION;
    float3 normal : NORMAL;
    float4 texcoord : TEXCOORD0;
    float4 color : COLOR;
};
struct MetaInput {
    float3 Albedo, Emission;
};

float3 TransformObjectToWorld(float3 place) { return place; }
float3 TransformObjectToWorldNormal(float3 normal) { return normal; }
float3 TransformObjectToWorldDir(float3 direction) { return direction; }
float4 TransformWorldToHClip(float3 place) { return place.xyzz; }
float4 TransformWorldToShadowCoord(float3 place) { return place.xyzz; }
float3 GetWorldSpaceNormalizeViewDir(float3 place) { return place; }
float2 GetNormalizedScreenSpaceUV(float4 screen) { return screen.xy; }
float GetOddNegativeScale() { return 1.0; }
float InitializeInputDataFog(float4 place, float vertexFog) { return place.z; }
float3 MixFog(float3 colour, float fog) { return colour; }
float3 ApplyShadowBias(float3 place, float3 normal, float3 light) { return place; }
float4x4 GetObjectToWorldMatrix() { return unity_ObjectToWorld; }
float3 UnityObjectToWorldNormal(float3 normal) { return normal; }
float4 ComputeScreenPos(float4 place) { return place; }
float3 VertexLighting(float3 place, float3 normal) { return place; }
float3 SampleLightmap(float2 baked, float2 realtime, float3 normal) { return normal; }
float2 PackNormalOctQuadEncode(float3 normal) { return normal.xy; }
float3 PackFloat2To888(float2 pair) { return pair.xyy; }
void ApplyDecalToSurfaceData(float4 screen, inout SurfaceData surface, inout InputData scene) {}
float4 UnityMetaVertexPosition(float3 place, float2 baked, float2 realtime) { return place.xyzz; }
float4 UnityMetaFragment(MetaInput input) { return input.Albedo.xyzz; }
float3 SampleSH(float3 normal) { return normal; }
float4 UniversalFragmentPBR(InputData scene, SurfaceData surface) { return surface.albedo.xyzz; }
