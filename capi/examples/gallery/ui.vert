#version 450

layout(push_constant) uniform Draw { vec2 size; };
layout(location = 0) in vec2 position;
layout(location = 1) in vec2 vertex_uv;
layout(location = 2) in vec4 vertex_tint;
layout(location = 0) out vec2 uv;
layout(location = 1) out vec4 tint;

void main() {
    gl_Position = vec4(position / size * 2 - 1, 0, 1);
    uv = vertex_uv;
    tint = vertex_tint;
}
