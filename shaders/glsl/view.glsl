// The camera and the light of one pass. Mirrors `ViewData` in the engine.

layout(set = 0, binding = 0, std140) uniform View {
    mat4 clip_from_world;
    mat4 shadow_from_world;
    vec3 eye;           float time;
    vec3 right;         float exposure;      // right, up and forward span the picture
    vec3 up;            float haze;
    vec3 forward;       float clouds;
    vec3 sun_direction; float shadow_texel;  // in world units; 0 without a shadow map
    vec3 sun;           float canyon_depth;
    vec3 zenith;
    vec3 horizon;
    vec3 sunset;
    vec3 ground;
    vec4 backdrop;                           // with alpha 1, shown instead of the sky
} view;

// The direction through a point of the picture, which runs from -1 to 1.
vec3 view_ray(vec2 point) {
    return normalize(view.forward + point.x * view.right - point.y * view.up);
}
