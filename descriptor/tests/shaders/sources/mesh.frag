#version 460

layout(push_constant) uniform Constants { layout(offset = 16) float exposure; };
layout(set = 0, binding = 0) uniform Camera { mat4 view; vec4 fog; } camera;
layout(set = 0, binding = 3) uniform sampler2D layers[4];
layout(set = 1, binding = 1) uniform textureBuffer palette;
layout(set = 1, binding = 2) readonly buffer Lights { vec4 lights[]; };
layout(location = 0) out vec4 colour;

void main() {
    colour = exposure * camera.fog * texture(layers[3], vec2(0.5)) * texelFetch(palette, 0) * lights[0];
}
