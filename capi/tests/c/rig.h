// One device for all the tests, and a shader that reads descriptors back. BINDERY_BACKEND chooses the backend.

#ifndef RIG_H
#define RIG_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gpu.h"
#include <bindery.h>

#define EXPECT(condition) expect((condition), #condition, __FILE__, __LINE__)
#define OK(call) EXPECT((call) == BINDERY_SUCCESS)
#define FAILS(call, result, words) EXPECT((call) == BINDERY_ERROR_##result && strstr(bindery_error_message(), words))
#define COMPUTE VK_PIPELINE_BIND_POINT_COMPUTE
#define STORAGE VK_DESCRIPTOR_TYPE_STORAGE_BUFFER

// The buffer has the number n at n strides, from 1 on. Results go before those.
enum { STRIDE = 256, SIZE = 32 * STRIDE, KEY = 1234, TEXELS_KEY = 5678 };

typedef struct Program {
    VkDescriptorSetLayout set;
    VkPipelineLayout layout;
    VkPipeline pipeline;
} Program;

extern Gpu gpu;
extern GpuBuffer buffer;
extern GpuCommands commands;
extern BinderyPlanCreateInfo wish;
extern BinderyPlan plan;
extern BinderyDevice device;
extern BinderyBuffer described;
extern BinderyStorageBufferHandle results;
extern Program bound, pushed;
extern int released;
extern char heard[1024];

void expect(int holds, const char *condition, const char *file, int line);
void start(void);
BinderyBufferRange range(uint32_t n);
BinderyStorageBufferHandle insert(uint32_t n);
void attach(BinderyBuilder builder, Program program);
void push(BinderyBuilder builder, uint32_t n);
void dispatch(BinderyBuilder builder, Program program, BinderyStorageBufferHandle source, uint32_t slot);
// Whether the results start with these numbers once the ended command buffer has run.
int gives(const char *numbers);

// Runs the tests of misuse.c.
void misuse(void);

#endif
