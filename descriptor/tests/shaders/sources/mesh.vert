#version 460

layout(push_constant) uniform Constants { vec4 offset; };
layout(set = 0, binding = 0) uniform Camera { mat4 view; } camera;
layout(set = 1, binding = 0) uniform texture2D never_used;

void main() {
    gl_Position = camera.view * offset;
}
