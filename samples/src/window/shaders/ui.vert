#version 460

layout(push_constant) uniform Draw {
    vec2 screen; // in egui's points
} draw;

layout(location = 0) in vec2 position;
layout(location = 1) in vec2 in_uv;
layout(location = 2) in vec4 in_color;

layout(location = 0) out vec2 uv;
layout(location = 1) out vec4 color;

void main() {
    uv = in_uv;
    color = in_color;
    gl_Position = vec4(position / draw.screen * 2.0 - 1.0, 0.0, 1.0);
}
