#version 460

layout(set = 1, binding = 0) uniform Range { uint range; };
layout(set = 1, binding = 1) uniform sampler2D first;
layout(set = 1, binding = 2) uniform sampler2D second;
layout(set = 1, binding = 3) uniform sampler2D third;

layout(location = 0) out uvec4 found;

#define READ(image) packUnorm4x8(texelFetch(image, ivec2(0), 0))

void main() {
    found = uvec4(range, READ(first), READ(second), READ(third));
}
