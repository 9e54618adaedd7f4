#include "renderer.hpp"

#include <algorithm>
#include <cstring>
#include <fstream>

#include "ui.frag.per_draw.h"
#include "ui.frag.plain.h"
#include "ui.vert.h"

struct Constants {
    ImVec2 size;
    BinderySampledImageHandle image;
    BinderySamplerHandle sampler;
};

Renderer::Renderer(Context &context, VkExtent2D size)
    : context_(context), target_(context, size, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT),
      sampler_(context.bindery(), typed<VkSamplerCreateInfo>(VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO)) {
    create_pass();
    create_pipeline();
    for (Flight &flight : flights_) flight.commands = gpu_create_commands(&context.gpu);

    unsigned char *texels;
    int width, height;
    ImGui::GetIO().Fonts->GetTexDataAsRGBA32(&texels, &width, &height);
    font_ = {context.bindery(), context.upload({uint32_t(width), uint32_t(height)}, reinterpret_cast<uint32_t *>(texels))};
    ImGui::GetIO().Fonts->SetTexID(texture_id(font_.get()));
}

Renderer::~Renderer() {
    for (Flight &flight : flights_) {
        gpu_wait(&context_.gpu, flight.commands);
        gpu_destroy_commands(&context_.gpu, flight.commands);
    }
    vkDestroyPipeline(context_.gpu.device, pipeline_, nullptr);
    vkDestroyFramebuffer(context_.gpu.device, framebuffer_, nullptr);
    vkDestroyRenderPass(context_.gpu.device, pass_, nullptr);
}

void Renderer::create_pass() {
    VkAttachmentReference colour{0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    VkAttachmentDescription target{0, Image::FORMAT, VK_SAMPLE_COUNT_1_BIT, VK_ATTACHMENT_LOAD_OP_CLEAR,
                                   VK_ATTACHMENT_STORE_OP_STORE, VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                   VK_ATTACHMENT_STORE_OP_DONT_CARE, colour.layout, colour.layout};
    VkSubpassDescription subpass{};
    subpass.colorAttachmentCount = 1;
    subpass.pColorAttachments = &colour;
    VkRenderPassCreateInfo pass{VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, nullptr, 0, 1, &target, 1, &subpass, 0, nullptr};
    GPU_CHECK(vkCreateRenderPass(context_.gpu.device, &pass, nullptr, &pass_));
    VkFramebufferCreateInfo framebuffer{VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass_, 1, &target_.view,
                                        target_.size.width, target_.size.height, 1};
    GPU_CHECK(vkCreateFramebuffer(context_.gpu.device, &framebuffer, nullptr, &framebuffer_));
}

void Renderer::create_pipeline() {
    VkDescriptorSetLayout heap;
    bindery::check(bindery_get_heap_layout(context_.bindery(), &heap));
    VkPushConstantRange range{VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT, 0, sizeof(Constants)};
    VkPipelineLayoutCreateInfo layout{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 1, &heap, 1, &range};
    layout_ = bindery::create(context_.bindery(), layout);

    const Gpu *gpu = &context_.gpu;
    VkPipelineShaderStageCreateInfo stages[] = {
        gpu_stage(gpu, VK_SHADER_STAGE_VERTEX_BIT, ui_vert, sizeof ui_vert),
        context_.indexing ? gpu_stage(gpu, VK_SHADER_STAGE_FRAGMENT_BIT, ui_frag_plain, sizeof ui_frag_plain)
                          : gpu_stage(gpu, VK_SHADER_STAGE_FRAGMENT_BIT, ui_frag_per_draw, sizeof ui_frag_per_draw)};
    VkVertexInputBindingDescription binding{0, sizeof(ImDrawVert), VK_VERTEX_INPUT_RATE_VERTEX};
    VkVertexInputAttributeDescription attributes[] = {{0, 0, VK_FORMAT_R32G32_SFLOAT, offsetof(ImDrawVert, pos)},
                                                      {1, 0, VK_FORMAT_R32G32_SFLOAT, offsetof(ImDrawVert, uv)},
                                                      {2, 0, VK_FORMAT_R8G8B8A8_UNORM, offsetof(ImDrawVert, col)}};
    VkPipelineVertexInputStateCreateInfo input{VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO, nullptr, 0,
                                               1, &binding, 3, attributes};
    auto assembly = typed<VkPipelineInputAssemblyStateCreateInfo>(VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO);
    assembly.topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST;
    VkViewport whole{0, 0, float(target_.size.width), float(target_.size.height), 0, 1};
    VkPipelineViewportStateCreateInfo viewport{VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0,
                                               1, &whole, 1, nullptr};
    auto raster = typed<VkPipelineRasterizationStateCreateInfo>(VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO);
    raster.lineWidth = 1;
    auto samples = typed<VkPipelineMultisampleStateCreateInfo>(VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO);
    samples.rasterizationSamples = VK_SAMPLE_COUNT_1_BIT;
    VkPipelineColorBlendAttachmentState over{VK_TRUE, VK_BLEND_FACTOR_SRC_ALPHA, VK_BLEND_FACTOR_ONE_MINUS_SRC_ALPHA, VK_BLEND_OP_ADD,
                                             VK_BLEND_FACTOR_ONE, VK_BLEND_FACTOR_ONE_MINUS_SRC_ALPHA, VK_BLEND_OP_ADD, 0xf};
    auto blend = typed<VkPipelineColorBlendStateCreateInfo>(VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO);
    blend.attachmentCount = 1;
    blend.pAttachments = &over;
    VkDynamicState scissor = VK_DYNAMIC_STATE_SCISSOR;
    VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO, nullptr, 0, 1, &scissor};
    VkGraphicsPipelineCreateInfo info{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO, nullptr, 0, 2, stages, &input, &assembly,
                                      nullptr, &viewport, &raster, &samples, nullptr, &blend, &dynamic, layout_.get(), pass_,
                                      0, VK_NULL_HANDLE, -1};
    bindery::check(bindery_create_graphics_pipelines(context_.bindery(), VK_NULL_HANDLE, 1, &info, &pipeline_));
    for (const auto &stage : stages) vkDestroyShaderModule(gpu->device, stage.module, nullptr);
}

void Renderer::draw(const ImDrawData &data) {
    Flight &flight = flights_[frame_ % flights_.size()];
    gpu_wait(&context_.gpu, flight.commands);
    // This destroys the textures that have been replaced, and that no frame in flight shows.
    bindery::check(bindery_retire(context_.bindery(), flight.frame));

    bindery::Frame frame(context_.bindery());
    gpu_begin(&context_.gpu, flight.commands);
    record(data, flight, frame.builder(0).get());
    frame.finish();
    context_.submit(flight.commands);
    frame_ = flight.frame = frame.number();
}

void Renderer::record(const ImDrawData &data, Flight &flight, BinderyBuilder builder) {
    size_t indices_start = data.TotalVtxCount * sizeof(ImDrawVert), bytes = indices_start + data.TotalIdxCount * sizeof(ImDrawIdx);
    if (bytes >= flight.room) {
        flight.room = 2 * bytes + 64;
        flight.geometry.emplace(context_, flight.room, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
    }

    VkCommandBuffer commands = flight.commands.buffer;
    VkClearValue background{{{0.1f, 0.12f, 0.16f, 1}}};
    VkRenderPassBeginInfo pass{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, pass_, framebuffer_, {{}, target_.size}, 1, &background};
    VkDeviceSize start = 0;
    target_.change_layout(commands, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL);
    vkCmdBeginRenderPass(commands, &pass, VK_SUBPASS_CONTENTS_INLINE);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline_);
    vkCmdBindVertexBuffers(commands, 0, 1, &flight.geometry->buffer, &start);
    vkCmdBindIndexBuffer(commands, flight.geometry->buffer, indices_start, sizeof(ImDrawIdx) == 2 ? VK_INDEX_TYPE_UINT16 : VK_INDEX_TYPE_UINT32);
    bindery::check(bindery_attach(builder, commands, VK_QUEUE_GRAPHICS_BIT));
    bindery::check(bindery_cmd_use_layout(builder, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_.get()));

    int vertices = 0, indices = 0;
    for (int at = 0; at < data.CmdListsCount; at++) {
        const ImDrawList &list = *data.CmdLists[at];
        std::memcpy(flight.geometry->bytes + vertices * sizeof(ImDrawVert), list.VtxBuffer.Data, list.VtxBuffer.size_in_bytes());
        std::memcpy(flight.geometry->bytes + indices_start + indices * sizeof(ImDrawIdx), list.IdxBuffer.Data, list.IdxBuffer.size_in_bytes());
        for (const ImDrawCmd &draw : list.CmdBuffer) {
            int left = std::max(int(draw.ClipRect.x), 0), top = std::max(int(draw.ClipRect.y), 0);
            VkRect2D clip{{left, top}, {uint32_t(std::max(int(draw.ClipRect.z) - left, 0)), uint32_t(std::max(int(draw.ClipRect.w) - top, 0))}};
            Constants constants{data.DisplaySize, {(BinderyHandle)(uintptr_t)draw.GetTexID()}, sampler_.get()};
            BinderyHandle named[] = {constants.image.bits, constants.sampler.bits};
            bindery::check(bindery_cmd_push_constants(builder, layout_.get(), 0, sizeof constants, &constants));
            bindery::check(bindery_cmd_draw_handles(builder, 2, named));
            vkCmdSetScissor(commands, 0, 1, &clip);
            vkCmdDrawIndexed(commands, draw.ElemCount, 1, indices + draw.IdxOffset, vertices + int(draw.VtxOffset), 0);
        }
        vertices += list.VtxBuffer.Size;
        indices += list.IdxBuffer.Size;
    }
    vkCmdEndRenderPass(commands);
}

bool Renderer::save(const char *path) {
    size_t pixels = size_t(target_.size.width) * target_.size.height;
    Buffer copy(context_, 4 * pixels, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    GpuCommands commands = flights_[0].commands;
    VkBufferImageCopy whole = target_.whole();
    gpu_wait(&context_.gpu, commands);
    gpu_begin(&context_.gpu, commands);
    target_.change_layout(commands.buffer, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    vkCmdCopyImageToBuffer(commands.buffer, target_.image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, copy.buffer, 1, &whole);
    context_.submit(commands);
    gpu_wait(&context_.gpu, commands);

    std::ofstream file(path, std::ios::binary);
    file << "P6\n" << target_.size.width << ' ' << target_.size.height << "\n255\n";
    for (size_t at = 0; at < pixels; at++) file.write(copy.bytes + 4 * at, 3);
    return bool(file.flush());
}
