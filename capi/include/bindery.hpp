// Ownership and typed handles over bindery.h, for C++17. Everything else is called through that header.
//
// A failure throws bindery::Error. Where exceptions are off it prints the message and aborts, so call bindery.h for what
// may fail in a shipped game. Declare the Device before its objects, so that it is destroyed after them.

#ifndef BINDERY_HPP
#define BINDERY_HPP

#include <cstdio>
#include <cstdlib>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

#include "bindery.h"

namespace bindery {

// This thread's last failure.
struct Error : std::runtime_error {
    explicit Error(BinderyResult code)
        : std::runtime_error(bindery_error_message()), result(code), vuid(bindery_error_vuid()) {}

    BinderyResult result;
    std::string vuid;
};

inline void check(BinderyResult result) {
    if (result != BINDERY_SUCCESS) {
#if defined(__cpp_exceptions) || defined(_CPPUNWIND)
        throw Error(result);
#else
        std::fprintf(stderr, "bindery: %s\n", bindery_error_message());
        std::abort();
#endif
    }
}

// One of Bindery's structs, zeroed and with its size.
template <class T> T sized() {
    T value{};
    value.structSize = sizeof value;
    return value;
}

namespace detail {

template <auto End> struct Deleter {
    template <class T> void operator()(T *object) const { End(object); }
};

template <class T, class Create, class... Arguments> T made(Create create, Arguments... arguments) {
    T object{};
    check(create(arguments..., &object));
    return object;
}

// An object that its device destroys. A zero one is empty.
template <class T, auto Destroy> class Owned {
public:
    Owned() = default;
    Owned(BinderyDevice device, T object) : device_(device), object_(object) {}
    Owned(Owned &&other) noexcept : device_(other.device_), object_(other.release()) {}
    Owned &operator=(Owned other) noexcept {
        std::swap(device_, other.device_);
        std::swap(object_, other.object_);
        return *this;
    }
    ~Owned() {
        if (device_) Destroy(device_, object_);
    }

    explicit operator bool() const { return device_ != nullptr; }
    const T &get() const { return object_; }
    BinderyDevice device() const { return device_; }

    // Leaves the object to the caller.
    T release() {
        device_ = nullptr;
        return std::exchange(object_, T{});
    }

private:
    BinderyDevice device_ = nullptr;
    T object_{};
};

template <class Raw> void remove(BinderyDevice device, Raw handle) { bindery_remove_handles(device, 1, &handle.bits); }

} // namespace detail

using Plan = std::unique_ptr<BinderyPlan_T, detail::Deleter<bindery_destroy_plan>>;
using Device = std::unique_ptr<BinderyDevice_T, detail::Deleter<bindery_destroy_device>>;
using Builder = std::unique_ptr<BinderyBuilder_T, detail::Deleter<bindery_end_builder>>;
// Destroy one only when its command buffers have completed.
using Recording = std::unique_ptr<BinderyBuilder_T, detail::Deleter<bindery_end_recording>>;
using SetLayout = detail::Owned<VkDescriptorSetLayout, bindery_destroy_descriptor_set_layout>;
using PipelineLayout = detail::Owned<VkPipelineLayout, bindery_destroy_pipeline_layout>;
using Pool = detail::Owned<VkDescriptorPool, bindery_destroy_descriptor_pool>;
using Template = detail::Owned<VkDescriptorUpdateTemplate, bindery_destroy_descriptor_update_template>;

inline Plan create(const BinderyPlanCreateInfo &info) { return Plan(detail::made<BinderyPlan>(bindery_create_plan, &info)); }

inline Device create(const BinderyDeviceCreateInfo &info) {
    return Device(detail::made<BinderyDevice>(bindery_create_device, &info));
}

inline SetLayout create(BinderyDevice device, const VkDescriptorSetLayoutCreateInfo &info) {
    return {device, detail::made<VkDescriptorSetLayout>(bindery_create_descriptor_set_layout, device, &info)};
}

inline PipelineLayout create(BinderyDevice device, const VkPipelineLayoutCreateInfo &info) {
    return {device, detail::made<VkPipelineLayout>(bindery_create_pipeline_layout, device, &info)};
}

inline Template create(BinderyDevice device, const VkDescriptorUpdateTemplateCreateInfo &info) {
    return {device, detail::made<VkDescriptorUpdateTemplate>(bindery_create_descriptor_update_template, device, &info)};
}

inline Pool create_pool(BinderyDevice device) {
    return {device, detail::made<VkDescriptorPool>(bindery_create_descriptor_pool, device)};
}

inline Recording begin_recording(BinderyDevice device) {
    return Recording(detail::made<BinderyRecording>(bindery_begin_recording, device));
}

// The open frame. Destroying it unfinished abandons it. Its builders are destroyed first.
class Frame {
public:
    explicit Frame(BinderyDevice device) : device_(device), number_(detail::made<uint64_t>(bindery_begin_frame, device)) {}
    Frame(const Frame &) = delete;
    Frame &operator=(const Frame &) = delete;
    ~Frame() {
        if (device_) bindery_abandon_frame(device_);
    }

    uint64_t number() const { return number_; }

    // Any thread may call this.
    Builder builder(uint64_t key) const { return Builder(detail::made<BinderyBuilder>(bindery_begin_builder, device_, key)); }

    BinderyStats finish() {
        auto stats = sized<BinderyStats>();
        check(bindery_finish_frame(device_, &stats));
        device_ = nullptr;
        return stats;
    }

private:
    BinderyDevice device_;
    uint64_t number_;
};

// A slot of the heap, which is removed when this is destroyed. get() is what shaders take.
template <class Raw, class Info, auto Insert, auto Replace> class Handle : public detail::Owned<Raw, detail::remove<Raw>> {
public:
    Handle() = default;
    Handle(BinderyDevice device, const Info &info)
        : detail::Owned<Raw, detail::remove<Raw>>(device, detail::made<Raw>(Insert, device, 1u, &info)) {}

    // With a builder, these two are batched.
    void replace(const Info &info, BinderyBuilder builder = nullptr) const {
        check(Replace(this->device(), builder, 1, &this->get(), &info));
    }
    void copy_from(Raw source, BinderyBuilder builder = nullptr) const {
        check(bindery_copy_handles(this->device(), builder, 1, &source.bits, &this->get().bits));
    }

    void set_name(const char *name) const { check(bindery_set_name(this->device(), this->get().bits, name)); }
};

#define BINDERY_HANDLE(Name, Info, names) \
    using Name = Handle<Bindery##Name##Handle, Info, bindery_insert_##names, bindery_replace_##names>
BINDERY_HANDLE(SampledImage, BinderyImageInfo, sampled_images);
BINDERY_HANDLE(StorageImage, BinderyImageInfo, storage_images);
BINDERY_HANDLE(Sampler, VkSamplerCreateInfo, samplers);
BINDERY_HANDLE(StorageBuffer, BinderyBufferRange, storage_buffers);
BINDERY_HANDLE(UniformTexelBuffer, BinderyTexelBufferInfo, uniform_texel_buffers);
BINDERY_HANDLE(StorageTexelBuffer, BinderyTexelBufferInfo, storage_texel_buffers);
BINDERY_HANDLE(AccelerationStructure, BinderyAccelerationStructureInfo, acceleration_structures);
#undef BINDERY_HANDLE

} // namespace bindery

#endif
