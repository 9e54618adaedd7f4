#version 460
// The moved pass keeps its shaders as they were.

layout(set = 0, binding = 0) uniform Tile {
    vec2 corner;
    vec2 size;
};

void main() {
    gl_Position = vec4(corner + size * vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1), 0.0, 1.0);
}
