#define VOLK_IMPLEMENTATION
#include "gpu.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST = 1024 };

void gpu_check(VkResult result, const char *call) {
    if (result < 0) {
        fprintf(stderr, "%s returned %d\n", call, result);
        exit(1);
    }
}

// Lists the instance's extensions if `physical` is null.
static int has_extension(VkPhysicalDevice physical, const char *name) {
    static VkExtensionProperties all[MOST];
    uint32_t count = MOST;
    GPU_CHECK(physical ? vkEnumerateDeviceExtensionProperties(physical, NULL, &count, all)
                       : vkEnumerateInstanceExtensionProperties(NULL, &count, all));
    while (count > 0 && strcmp(all[count - 1].extensionName, name) != 0) count--;
    return count > 0;
}

void gpu_open(Gpu *gpu) {
    // A driver such as MoltenVK is listed only for a program that names both.
    static const char *const portability[] = {"VK_KHR_portability_enumeration", "VK_KHR_portability_subset"};
    static const float priority = 1;
    VkApplicationInfo application = {.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = GPU_API_VERSION};
    VkInstanceCreateInfo info = {.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application};
    VkPhysicalDevice devices[16];
    VkQueueFamilyProperties families[16];
    uint32_t count = 16, family = 0;

    memset(gpu, 0, sizeof *gpu);
    GPU_CHECK(volkInitialize());
    if (has_extension(VK_NULL_HANDLE, portability[0])) {
        info.flags = VK_INSTANCE_CREATE_ENUMERATE_PORTABILITY_BIT_KHR;
        info.enabledExtensionCount = 1;
        info.ppEnabledExtensionNames = portability;
    }
    GPU_CHECK(vkCreateInstance(&info, NULL, &gpu->instance));
    volkLoadInstance(gpu->instance);
    GPU_CHECK(vkEnumeratePhysicalDevices(gpu->instance, &count, devices));
    gpu_check(count > 0 ? VK_SUCCESS : VK_ERROR_INCOMPATIBLE_DRIVER, "the search for a device");
    gpu->physical = devices[0];
    while (count-- > 0) {
        VkPhysicalDeviceProperties properties;
        vkGetPhysicalDeviceProperties(devices[count], &properties);
        if (properties.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU) gpu->physical = devices[count];
    }

    count = 16;
    vkGetPhysicalDeviceQueueFamilyProperties(gpu->physical, &count, families);
    while (family + 1 < count && !(families[family].queueFlags & VK_QUEUE_GRAPHICS_BIT)) family++;
    gpu->queueInfo = (VkDeviceQueueCreateInfo){.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                               .queueFamilyIndex = family, .queueCount = 1, .pQueuePriorities = &priority};
    gpu->deviceInfo = (VkDeviceCreateInfo){.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                           .queueCreateInfoCount = 1, .pQueueCreateInfos = &gpu->queueInfo,
                                           .enabledExtensionCount = has_extension(gpu->physical, portability[1]) ? 1 : 0,
                                           .ppEnabledExtensionNames = &portability[1]};
}

void gpu_create_device(Gpu *gpu) {
    GPU_CHECK(vkCreateDevice(gpu->physical, &gpu->deviceInfo, NULL, &gpu->device));
    vkGetDeviceQueue(gpu->device, gpu->queueInfo.queueFamilyIndex, 0, &gpu->queue);
}

void gpu_close(Gpu *gpu) {
    vkDestroyDevice(gpu->device, NULL);
    vkDestroyInstance(gpu->instance, NULL);
}

GpuCommands gpu_create_commands(const Gpu *gpu) {
    GpuCommands made;
    VkCommandPoolCreateInfo pool = {.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                                    .queueFamilyIndex = gpu->queueInfo.queueFamilyIndex};
    VkCommandBufferAllocateInfo buffer = {.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, .commandBufferCount = 1};
    VkFenceCreateInfo fence = {.sType = VK_STRUCTURE_TYPE_FENCE_CREATE_INFO, .flags = VK_FENCE_CREATE_SIGNALED_BIT};
    GPU_CHECK(vkCreateCommandPool(gpu->device, &pool, NULL, &made.pool));
    buffer.commandPool = made.pool;
    GPU_CHECK(vkAllocateCommandBuffers(gpu->device, &buffer, &made.buffer));
    GPU_CHECK(vkCreateFence(gpu->device, &fence, NULL, &made.fence));
    return made;
}

void gpu_begin(const Gpu *gpu, GpuCommands commands) {
    VkCommandBufferBeginInfo info = {.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    GPU_CHECK(vkResetCommandPool(gpu->device, commands.pool, 0));
    GPU_CHECK(vkBeginCommandBuffer(commands.buffer, &info));
}

void gpu_end(GpuCommands commands) {
    VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    VkMemoryBarrier barrier = {.sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER, .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                               .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    vkCmdPipelineBarrier(commands.buffer, all, all | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0, NULL, 0, NULL);
    GPU_CHECK(vkEndCommandBuffer(commands.buffer));
}

void gpu_submit(const Gpu *gpu, GpuCommands commands) {
    VkSubmitInfo info = {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands.buffer};
    GPU_CHECK(vkResetFences(gpu->device, 1, &commands.fence));
    GPU_CHECK(vkQueueSubmit(gpu->queue, 1, &info, commands.fence));
}

void gpu_wait(const Gpu *gpu, GpuCommands commands) {
    GPU_CHECK(vkWaitForFences(gpu->device, 1, &commands.fence, VK_TRUE, UINT64_MAX));
}

void gpu_destroy_commands(const Gpu *gpu, GpuCommands commands) {
    vkDestroyFence(gpu->device, commands.fence, NULL);
    vkDestroyCommandPool(gpu->device, commands.pool, NULL);
}

GpuBuffer gpu_create_buffer(const Gpu *gpu, VkDeviceSize size, VkBufferUsageFlags usage) {
    GpuBuffer made;
    VkBufferCreateInfo info = {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = size, .usage = usage};
    VkMemoryAllocateFlagsInfo flags = {.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                       .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    VkMemoryAllocateInfo memory = {.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                   .pNext = usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT ? &flags : NULL};
    VkMemoryRequirements needs;
    VkPhysicalDeviceMemoryProperties all;
    void *mapped;

    GPU_CHECK(vkCreateBuffer(gpu->device, &info, NULL, &made.buffer));
    vkGetBufferMemoryRequirements(gpu->device, made.buffer, &needs);
    vkGetPhysicalDeviceMemoryProperties(gpu->physical, &all);
    // Vulkan promises that there is one.
    while (!(needs.memoryTypeBits >> memory.memoryTypeIndex & 1) ||
           !(all.memoryTypes[memory.memoryTypeIndex].propertyFlags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT))
        memory.memoryTypeIndex++;
    memory.allocationSize = needs.size;
    GPU_CHECK(vkAllocateMemory(gpu->device, &memory, NULL, &made.memory));
    GPU_CHECK(vkBindBufferMemory(gpu->device, made.buffer, made.memory, 0));
    GPU_CHECK(vkMapMemory(gpu->device, made.memory, 0, VK_WHOLE_SIZE, 0, &mapped));
    made.words = mapped;
    return made;
}

void gpu_destroy_buffer(const Gpu *gpu, GpuBuffer buffer) {
    vkDestroyBuffer(gpu->device, buffer.buffer, NULL);
    vkFreeMemory(gpu->device, buffer.memory, NULL);
}

VkPipelineShaderStageCreateInfo gpu_stage(const Gpu *gpu, VkShaderStageFlagBits stage, const uint32_t *code, size_t size) {
    VkShaderModuleCreateInfo info = {.sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = size, .pCode = code};
    VkPipelineShaderStageCreateInfo made = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                            .stage = stage, .pName = "main"};
    GPU_CHECK(vkCreateShaderModule(gpu->device, &info, NULL, &made.module));
    return made;
}
