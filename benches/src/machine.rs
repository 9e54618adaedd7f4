//! What a run was measured on.

use crate::gpu::Instance;

pub struct Machine {
    /// The lab driver's name, or else the name that the driver gives itself.
    pub driver: String,
    pub device: String,
    pub cpu: String,
}

/// The lab driver that this process runs on.
pub fn lab_driver() -> Option<String> {
    std::env::var("DRIVER_LAB_DRIVER").ok()
}

/// False on the lab's drivers that sit on a no-op kernel interface.
pub fn runs_shaders(lab_driver: &str) -> bool {
    !matches!(lab_driver, "radv" | "nvk" | "turnip" | "honeykrisp")
}

/// Whether the device runs shaders. Every GPU of the lab sits on a no-op kernel interface.
pub fn renders(device: &bindery_host::Device) -> bool {
    !device.is_gpu() || lab_driver().is_none_or(|driver| driver == "gpu")
}

impl Machine {
    pub fn new(instance: &Instance) -> Self {
        let (device, [driver, version]) = (&instance.device.name, &instance.device.driver);
        let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = cpuinfo
            .lines()
            .find_map(|line| line.strip_prefix("model name")?.split_once(": "))
            .map_or(std::env::consts::ARCH, |(_, model)| model);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let kernel = if renders(&instance.device) {
            ""
        } else {
            ", no-op kernel interface"
        };
        Self {
            driver: lab_driver()
                .filter(|name| name != "gpu" && !name.contains('+'))
                .unwrap_or_else(|| driver.to_lowercase()),
            device: format!("{device}, {version}{kernel}"),
            cpu: format!("{model}, {cores} cores"),
        }
    }
}
