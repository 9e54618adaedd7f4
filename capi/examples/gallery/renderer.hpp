// Draws Dear ImGui into an image. An ImTextureID is a Bindery handle, so there is no descriptor code here at all.

#pragma once

#include <imgui.h>

#include <array>
#include <optional>

#include "context.hpp"

inline ImTextureID texture_id(BinderySampledImageHandle handle) { return (ImTextureID)(uintptr_t)handle.bits; }

class Renderer {
public:
    Renderer(Context &context, VkExtent2D size);
    ~Renderer();

    // Submits a frame. Two may be in flight.
    void draw(const ImDrawData &data);
    // Waits for them, and saves the last as a PPM file.
    bool save(const char *path);
    // The last frame that was submitted.
    uint64_t frame() const { return frame_; }

private:
    struct Flight {
        GpuCommands commands;
        uint64_t frame = 0;
        std::optional<Buffer> geometry;
        size_t room = 0;
    };

    void create_pass();
    void create_pipeline();
    void record(const ImDrawData &data, Flight &flight, BinderyBuilder builder);

    Context &context_;
    Image target_;
    VkRenderPass pass_;
    VkFramebuffer framebuffer_;
    bindery::PipelineLayout layout_;
    VkPipeline pipeline_;
    bindery::SampledImage font_;
    bindery::Sampler sampler_;
    std::array<Flight, 2> flights_;
    uint64_t frame_ = 0;
};
