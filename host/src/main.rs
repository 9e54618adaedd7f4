//! Says which devices and which validation layer this machine has. It exits with 1 if there is no device, and with 3 if
//! there is only no layer.

use std::{error::Error, process::ExitCode};

use ash::vk;
use bindery_host::Layer;

fn survey() -> Result<ExitCode, Box<dyn Error>> {
    let entry = bindery_host::load()
        .map_err(|error| format!("found no Vulkan loader ({error}): install your GPU's driver"))?;
    let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
    // SAFETY: the create-info is valid, and the instance is destroyed last.
    let chosen = unsafe {
        let instance = bindery_host::create_instance(
            &entry,
            &vk::InstanceCreateInfo::default().application_info(&application),
        )
        .map_err(|error| format!("found no Vulkan driver ({error:?}): install your GPU's"))?;
        let chosen = bindery_host::choose(&instance, None);
        instance.destroy_instance(None);
        chosen?
    };
    println!("device {chosen}");
    let layer = Layer::find(&entry).inspect(|layer| {
        println!(
            "validation layer {layer}{}",
            if layer.is_current() {
                ", which is current"
            } else {
                ""
            }
        )
    });
    Ok(layer
        .inspect_err(|why| println!("{why}"))
        .map_or(ExitCode::from(3), |_| ExitCode::SUCCESS))
}

fn main() -> ExitCode {
    survey().unwrap_or_else(|error| {
        eprintln!("{error}");
        ExitCode::FAILURE
    })
}
