#version 460

layout(set = 0, binding = 1) uniform sampler2D albedo;
layout(location = 0) out vec4 colour;

void main() {
    colour = texture(albedo, vec2(0.5));
}
