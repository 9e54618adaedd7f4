#version 460
#extension GL_GOOGLE_include_directive : require

// A square on the ground, as a strip of four vertices.

#include "view.glsl"

layout(push_constant) uniform Tile {
    vec3 center;
    float size;
} tile;

layout(location = 0) out vec2 uv;

void main() {
    uv = vec2(gl_VertexIndex >> 1, gl_VertexIndex & 1);
    gl_Position = view.clip_from_world * vec4(tile.center + vec3(uv.x - 0.5, 0.0, uv.y - 0.5) * tile.size, 1.0);
}
