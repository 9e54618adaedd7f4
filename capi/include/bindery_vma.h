// Bindery's memory from a VmaAllocator. Include vk_mem_alloc.h first, set up as you like it.
//
//     info.allocator = bindery_vma_allocator(vma);
//
// Unless the plan's bufferUsage is zero, create the allocator with VMA_ALLOCATOR_CREATE_BUFFER_DEVICE_ADDRESS_BIT. It
// must not be externally synchronised, and it outlives the BinderyDevice.

#ifndef BINDERY_VMA_H
#define BINDERY_VMA_H

#ifndef AMD_VULKAN_MEMORY_ALLOCATOR_H
#include <vk_mem_alloc.h>
#endif
#include <string.h>

#include "bindery.h"

static inline VkResult bindery_vma_allocate(void *vma, const BinderyMemoryRequest *pRequest, BinderyMemory *pMemory) {
    VmaAllocationCreateInfo info;
    VmaAllocation allocation;
    VmaAllocationInfo made;
    VkResult result;

    memset(&info, 0, sizeof info);
    info.preferredFlags = pRequest->usage == BINDERY_MEMORY_USAGE_HOST ? VK_MEMORY_PROPERTY_HOST_CACHED_BIT
                                                                       : VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
    if (pRequest->usage != BINDERY_MEMORY_USAGE_DEVICE) {
        info.flags = VMA_ALLOCATION_CREATE_MAPPED_BIT;
        info.requiredFlags = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
        info.preferredFlags |= VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    }
    result = vmaAllocateMemory((VmaAllocator)vma, &pRequest->requirements, &info, &allocation, &made);
    if (result == VK_SUCCESS) {
        vmaSetAllocationName((VmaAllocator)vma, allocation, pRequest->pName);
        vmaGetMemoryTypeProperties((VmaAllocator)vma, made.memoryType, &pMemory->properties);
        pMemory->memory = made.deviceMemory;
        pMemory->offset = made.offset;
        pMemory->pMapped = made.pMappedData;
        pMemory->pToken = allocation;
    }
    return result;
}

static inline void bindery_vma_free(void *vma, const BinderyMemory *pMemory) {
    vmaFreeMemory((VmaAllocator)vma, (VmaAllocation)pMemory->pToken);
}

static inline BinderyAllocator bindery_vma_allocator(VmaAllocator vma) {
    BinderyAllocator allocator = {vma, bindery_vma_allocate, bindery_vma_free};
    return allocator;
}

#endif
