//! Moving one pass of a classic renderer onto Bindery, and leaving the rest alone.
//!
//! | Pass | Descriptors |
//! | --- | --- |
//! | paint some textures | its own pool and set: `compute.rs` |
//! | draw a grid of tiles, on four plain threads | Bindery: `tiles.rs` |
//! | invert the picture | its own pool and set: `compute.rs` |
//!
//! The device exists before Bindery hears of it, and memory comes from the renderer's own allocator.

mod allocator;
mod compute;
mod context;
mod target;
mod tiles;

use ash::vk;
use bindery::{Bindery, Config, Plan, Retired};

use crate::{
    compute::ComputePass,
    context::{API, Context},
    target::Target,
    tiles::TilePass,
};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
type Picture = [[[u8; 4]; SIDE as usize]; SIDE as usize];

const SIDE: u32 = 32;
const GRID: usize = 4;
const TILES: usize = GRID * GRID;
const TEXTURE_USAGE: vk::ImageUsageFlags = vk::ImageUsageFlags::from_raw(
    vk::ImageUsageFlags::STORAGE.as_raw() | vk::ImageUsageFlags::SAMPLED.as_raw(),
);

fn main() -> Result<()> {
    let context = Context::new()?;
    let (device, cmd) = (
        &context.device,
        context.commands(vk::CommandBufferLevel::PRIMARY)?,
    );
    let target = Target::new(&context)?;
    let image = context.image(1, TILES as u32, TEXTURE_USAGE)?;
    let (output, picture) = context.buffer::<Picture>(vk::BufferUsageFlags::STORAGE_BUFFER)?;

    // SAFETY: every object is the context's, and the context outlives `bindery`. Each submit follows
    // its frame's `finish`, and is waited for before anything else happens.
    unsafe {
        let layers = context.view(image, 0, TILES as u32)?;
        let textures = (0..TILES as u32).map(|layer| context.view(image, layer, 1));
        let textures = textures.collect::<std::result::Result<Vec<_>, _>>()?;
        let paint = ComputePass::new(
            &context,
            include_bytes!("spv/paint.comp.spv"),
            &layers,
            None,
        )?;
        let invert = ComputePass::new(
            &context,
            include_bytes!("spv/invert.comp.spv"),
            &target.view,
            Some(output),
        )?;

        // Adopting a device uses only what it has enabled, which here is nothing, so this picks `pool`.
        // With `Plan::new` and `Plan::enable` instead, the same pass gets the device's best backend.
        let (config, created_with) = (Config::default(), context.created_with());
        let plan = Plan::adopt(
            &context.instance,
            context.physical,
            API,
            &config,
            &created_with,
        )?;
        device.begin_command_buffer(cmd, &Default::default())?;
        let bindery = Bindery::new(&plan, device, context.allocator.clone(), cmd)?;
        context.barrier(cmd, Some(&layers));
        context.barrier(cmd, Some(&target.view));
        context.run(cmd)?;
        let tiles = TilePass::new(&context, &bindery, &target, &textures)?;

        for _ in 0..3 {
            let frame = bindery.begin_frame()?;
            device.begin_command_buffer(cmd, &Default::default())?;
            paint.record(device, cmd, [1, 1, TILES as u32]);
            context.barrier(cmd, None);
            // Bindery's binds are in secondary command buffers. A builder that shares one with other
            // code calls `invalidate` after that code has bound its own sets.
            target.execute(device, cmd, tiles.record(device, &frame)?);
            context.barrier(cmd, None);
            invert.record(device, cmd, [SIDE, SIDE, 1]);

            let number = frame.number();
            let stats = frame.finish()?;
            context.run(cmd)?;
            bindery.retire(number, &mut Retired::default())?;

            check(&*picture, number);
            println!(
                "frame {number}: {} sets on `{}`, and every pixel is right",
                stats.pushes,
                plan.backend()
            );
        }
        Ok(tiles.release(&bindery)?)
    }
}

/// Each tile shows the negative of one layer, and the layers move along by one tile a frame.
fn check(picture: &Picture, frame: u64) {
    let tile_side = SIDE as usize / GRID;
    for (y, row) in picture.iter().enumerate() {
        for (x, &pixel) in row.iter().enumerate() {
            let tile = y / tile_side * GRID + x / tile_side;
            let red = 16 * ((tile + frame as usize) % TILES) as u8;
            assert_eq!(pixel, [255 - red, red, 255 - 64, 255], "at {x}, {y}");
        }
    }
}
