// The least that an engine is: an instance, a device, a queue and command buffers. None of it knows Bindery.

#ifndef GPU_H
#define GPU_H

#include <volk.h>

#ifdef __cplusplus
extern "C" {
#endif

#define GPU_API_VERSION VK_API_VERSION_1_3

typedef struct Gpu {
    VkInstance instance;
    VkPhysicalDevice physical;
    // What the engine itself wants of a device: one queue that can draw.
    VkDeviceCreateInfo deviceInfo;
    VkDeviceQueueCreateInfo queueInfo;
    VkDevice device;
    VkQueue queue;
} Gpu;

// A command buffer with a pool and a fence of its own.
typedef struct GpuCommands {
    VkCommandPool pool;
    VkCommandBuffer buffer;
    VkFence fence;
} GpuCommands;

// A buffer in mapped, coherent memory.
typedef struct GpuBuffer {
    VkBuffer buffer;
    VkDeviceMemory memory;
    uint32_t *words;
} GpuBuffer;

// Exits with a message unless the call succeeded.
#define GPU_CHECK(call) gpu_check((call), #call)
void gpu_check(VkResult result, const char *call);

// Opens the first device, or the first GPU if there is one.
void gpu_open(Gpu *gpu);
void gpu_create_device(Gpu *gpu);
void gpu_close(Gpu *gpu);

GpuCommands gpu_create_commands(const Gpu *gpu);
void gpu_begin(const Gpu *gpu, GpuCommands commands);
// Ends the command buffer, after a barrier that shows its writes to later commands and to the host.
void gpu_end(GpuCommands commands);
void gpu_submit(const Gpu *gpu, GpuCommands commands);
void gpu_wait(const Gpu *gpu, GpuCommands commands);
void gpu_destroy_commands(const Gpu *gpu, GpuCommands commands);

GpuBuffer gpu_create_buffer(const Gpu *gpu, VkDeviceSize size, VkBufferUsageFlags usage);
void gpu_destroy_buffer(const Gpu *gpu, GpuBuffer buffer);

// The caller destroys its module.
VkPipelineShaderStageCreateInfo gpu_stage(const Gpu *gpu, VkShaderStageFlagBits stage, const uint32_t *code, size_t size);

#ifdef __cplusplus
}
#endif

#endif
