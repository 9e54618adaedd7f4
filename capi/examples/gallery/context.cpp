#include "context.hpp"

#include <bindery_vma.h>
#include <cstring>

// The key of each texture is its address.
static void destroy_texture(void *context, BinderyResourceKind, uint64_t key) {
    delete reinterpret_cast<Image *>(static_cast<uintptr_t>(key));
    static_cast<Context *>(context)->textures--;
}

Context::Context() {
    gpu_open(&gpu);
    auto wish = bindery::sized<BinderyPlanCreateInfo>();
    wish.flags = BINDERY_PLAN_BACKEND_FROM_ENVIRONMENT_BIT;
    wish.pfnGetInstanceProcAddr = vkGetInstanceProcAddr;
    wish.instance = gpu.instance;
    wish.physicalDevice = gpu.physical;
    wish.apiVersion = GPU_API_VERSION;
    bindery::Plan plan = bindery::create(wish);
    auto has = bindery::sized<BinderyProperties>();
    bindery::check(bindery_get_plan_properties(plan.get(), &has));
    bindery::check(bindery_enable_plan(plan.get(), &gpu.deviceInfo));
    gpu_create_device(&gpu);
    indexing = has.capabilities & BINDERY_CAPABILITY_INDEXING_BIT;
    std::printf("%s\n", bindery_plan_description(plan.get()));

    VmaVulkanFunctions functions{};
    functions.vkGetInstanceProcAddr = vkGetInstanceProcAddr;
    functions.vkGetDeviceProcAddr = vkGetDeviceProcAddr;
    VmaAllocatorCreateInfo memory{};
    memory.flags = has.bufferUsage ? VMA_ALLOCATOR_CREATE_BUFFER_DEVICE_ADDRESS_BIT : 0;
    memory.instance = gpu.instance;
    memory.physicalDevice = gpu.physical;
    memory.device = gpu.device;
    memory.vulkanApiVersion = VK_API_VERSION_1_1;
    memory.pVulkanFunctions = &functions;
    GPU_CHECK(vmaCreateAllocator(&memory, &vma));

    GpuCommands setup = gpu_create_commands(&gpu);
    gpu_begin(&gpu, setup);
    auto info = bindery::sized<BinderyDeviceCreateInfo>();
    info.plan = plan.get();
    info.device = gpu.device;
    info.setupCommands = setup.buffer;
    info.allocator = bindery_vma_allocator(vma);
    info.listener = {this, destroy_texture, nullptr};
    bindery_ = bindery::create(info);
    submit(setup);
    gpu_wait(&gpu, setup);
    gpu_destroy_commands(&gpu, setup);
}

Context::~Context() {
    bindery_.reset();
    vmaDestroyAllocator(vma);
    gpu_close(&gpu);
}

void Context::submit(GpuCommands commands) {
    gpu_end(commands);
    std::lock_guard lock(queue_);
    gpu_submit(&gpu, commands);
}

BinderyImageInfo Context::upload(VkExtent2D size, const uint32_t *texels) {
    auto info = bindery::sized<BinderyImageInfo>();
    info.usage = VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    info.layout = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL;
    auto *texture = new Image(*this, size, info.usage);
    textures++;
    info.view = texture->view;
    info.pViewInfo = &texture->view_info;
    info.key = reinterpret_cast<uintptr_t>(texture);

    size_t bytes = sizeof *texels * size.width * size.height;
    Buffer staging(*this, bytes, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    std::memcpy(staging.bytes, texels, bytes);
    GpuCommands commands = gpu_create_commands(&gpu);
    VkBufferImageCopy copy = texture->whole();
    gpu_begin(&gpu, commands);
    texture->change_layout(commands.buffer, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
    vkCmdCopyBufferToImage(commands.buffer, staging.buffer, texture->image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, 1, &copy);
    texture->change_layout(commands.buffer, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, info.layout);
    submit(commands);
    gpu_wait(&gpu, commands);
    gpu_destroy_commands(&gpu, commands);
    return info;
}

Buffer::Buffer(const Context &context, VkDeviceSize size, VkBufferUsageFlags usage) : vma(context.vma) {
    auto info = typed<VkBufferCreateInfo>(VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO);
    info.size = size;
    info.usage = usage;
    VmaAllocationCreateInfo wish{};
    // Descriptors need the device's mapped memory more, of which there may be only 256 MiB.
    wish.usage = VMA_MEMORY_USAGE_AUTO_PREFER_HOST;
    wish.flags = VMA_ALLOCATION_CREATE_MAPPED_BIT | VMA_ALLOCATION_CREATE_HOST_ACCESS_RANDOM_BIT;
    wish.requiredFlags = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    VmaAllocationInfo made;
    GPU_CHECK(vmaCreateBuffer(vma, &info, &wish, &buffer, &memory, &made));
    bytes = static_cast<char *>(made.pMappedData);
}

Image::Image(const Context &context, VkExtent2D size, VkImageUsageFlags usage) : context(context), size(size) {
    auto info = typed<VkImageCreateInfo>(VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO);
    info.imageType = VK_IMAGE_TYPE_2D;
    info.format = FORMAT;
    info.extent = {size.width, size.height, 1};
    info.mipLevels = info.arrayLayers = 1;
    info.samples = VK_SAMPLE_COUNT_1_BIT;
    info.usage = usage;
    VmaAllocationCreateInfo wish{};
    wish.usage = VMA_MEMORY_USAGE_AUTO;
    GPU_CHECK(vmaCreateImage(context.vma, &info, &wish, &image, &memory, nullptr));

    view_info = typed<VkImageViewCreateInfo>(VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO);
    view_info.image = image;
    view_info.viewType = VK_IMAGE_VIEW_TYPE_2D;
    view_info.format = FORMAT;
    view_info.subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
    GPU_CHECK(vkCreateImageView(context.gpu.device, &view_info, nullptr, &view));
}

Image::~Image() {
    vkDestroyImageView(context.gpu.device, view, nullptr);
    vmaDestroyImage(context.vma, image, memory);
}

void Image::change_layout(VkCommandBuffer commands, VkImageLayout from, VkImageLayout to) const {
    auto barrier = typed<VkImageMemoryBarrier>(VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER);
    barrier.srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT;
    barrier.dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
    barrier.oldLayout = from;
    barrier.newLayout = to;
    barrier.image = image;
    barrier.subresourceRange = view_info.subresourceRange;
    VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    vkCmdPipelineBarrier(commands, all, all, 0, 0, nullptr, 0, nullptr, 1, &barrier);
}
