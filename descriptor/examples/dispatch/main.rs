//! Bindery's whole life cycle, around one bindless dispatch that fills a buffer with squares.
//!
//! `engine.rs` stands for the code that you already have: plain ash and gpu-allocator.

mod engine;

use ash::vk;
use bindery::{BindPoint, Bindery, Buffer, Config, Handle, Plan, Retired, kind};
use engine::{Engine, Gpu, Result, SIZE};

fn main() -> Result<()> {
    let gpu = Gpu::first()?;
    let squares = squares(&gpu)?;
    println!("{squares:?}");
    assert_eq!(squares, [0, 1, 4, 9, 16, 25, 36, 49]);
    Ok(())
}

fn squares(gpu: &Gpu) -> Result<[u32; 8]> {
    // SAFETY: the device is made from the plan, and the engine's objects outlive `bindery`. The one
    // command buffer is recording until it is submitted, and has completed before `retire`.
    unsafe {
        // Plan: pick this GPU's best backend, and add what it needs to your device.
        let mut plan = Plan::new(&gpu.instance, gpu.physical, gpu.api, &Config::default())?;
        let usage = vk::BufferUsageFlags::STORAGE_BUFFER | plan.buffer_usage();
        let engine = Engine::new(gpu, &plan.enable(gpu.device_info()), usage)?;
        let (device, cmd) = (&engine.device, engine.commands);

        // Create: Bindery borrows your device and your allocator.
        let bindery = Bindery::new(&plan, device, engine.allocator(), cmd)?;
        let (sets, stages) = ([bindery.heap_layout()], vk::ShaderStageFlags::COMPUTE);
        let layout = bindery.pipeline_layout(BindPoint::Compute, &sets, 4, stages)?;
        let info = engine.pipeline_info(plan.capabilities().indexing)?;
        let pipeline = bindery.create_pipeline(&layout, vk::PipelineCache::null(), info)?;

        // Register: any thread can turn a resource into a typed 32-bit handle.
        let buffer = Buffer::new(&bindery, engine.buffer, SIZE, usage)?;
        let numbers: Handle<kind::StorageBuffer> = bindery.insert(buffer.range(0, SIZE))?;

        // Build a frame: one builder for each job. The handle goes straight into GPU data.
        let frame = bindery.begin_frame()?;
        let mut builder = frame.builder(0)?;
        builder.attach(cmd, vk::QueueFlags::COMPUTE);
        builder.use_layout(&layout)?;
        builder.push_constants(0, &numbers)?;
        builder.draw_handles(&[numbers.into()])?; // Only for GPUs without descriptor indexing.
        device.cmd_bind_pipeline(cmd, vk::PipelineBindPoint::COMPUTE, pipeline);
        device.cmd_dispatch(cmd, 1, 1, 1);
        drop(builder);

        // Finish and submit. Nothing that you do afterwards can change this frame.
        let number = frame.number();
        frame.finish()?;
        bindery.remove(numbers)?;
        engine.submit_and_wait()?;

        // Retire: say what the GPU has completed, and learn what you may now destroy.
        let mut retired = Retired::default();
        bindery.retire(number, &mut retired)?;

        assert_eq!(retired.released.len(), 1);
        println!("{plan}");
        device.destroy_pipeline(pipeline, None);
        Ok(engine.read())
    }
}
