// The device, VMA and Bindery, and the resources that are made of them.

#pragma once

#include "gpu.h"

#define VMA_STATIC_VULKAN_FUNCTIONS 0
#define VMA_DYNAMIC_VULKAN_FUNCTIONS 1
#include <vk_mem_alloc.h>

#include <atomic>
#include <bindery.hpp>
#include <mutex>

// Vulkan's structures have an sType, where Bindery's have a size.
template <class T> T typed(VkStructureType type) {
    T value{};
    value.sType = type;
    return value;
}

class Context {
public:
    Context();
    ~Context();

    // Any thread may call these two.
    void submit(GpuCommands commands);
    // Creates and fills a texture. It is destroyed when Bindery releases it, so insert it or replace with it once.
    BinderyImageInfo upload(VkExtent2D size, const uint32_t *texels);

    BinderyDevice bindery() const { return bindery_.get(); }

    Gpu gpu;
    VmaAllocator vma = nullptr;
    bool indexing = false;
    std::atomic<int> textures{0};

private:
    bindery::Device bindery_;
    std::mutex queue_;
};

// In mapped memory.
struct Buffer {
    Buffer(const Context &context, VkDeviceSize size, VkBufferUsageFlags usage);
    Buffer(const Buffer &) = delete;
    ~Buffer() { vmaDestroyBuffer(vma, buffer, memory); }

    VmaAllocator vma;
    VkBuffer buffer;
    VmaAllocation memory;
    char *bytes;
};

struct Image {
    static constexpr VkFormat FORMAT = VK_FORMAT_R8G8B8A8_UNORM;

    Image(const Context &context, VkExtent2D size, VkImageUsageFlags usage);
    Image(const Image &) = delete;
    ~Image();

    // A barrier against all earlier commands.
    void change_layout(VkCommandBuffer commands, VkImageLayout from, VkImageLayout to) const;
    VkBufferImageCopy whole() const { return {0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {size.width, size.height, 1}}; }

    const Context &context;
    VkExtent2D size;
    VkImage image;
    VmaAllocation memory;
    VkImageViewCreateInfo view_info;
    VkImageView view;
};
