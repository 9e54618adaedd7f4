//! Running one test on each backend that the driver has.

use std::sync::Arc;

use ash::vk;
use bindery::{Backend, Config, ErrorKind, Plan};

use super::{
    Need, Rig,
    host::Host,
    lab::{self, skip_for},
};

/// Runs `test` with the default set-up.
pub fn on_every_backend(test: impl FnMut(&Rig)) {
    Setup::default().run(test);
}

#[derive(Clone)]
pub struct Setup {
    pub config: Config,
    pub api_version: u32,
    pub needs: Vec<Need>,
    /// Turns on `robustBufferAccess`, which changes the sizes of descriptors.
    pub robust: bool,
    /// Creates Bindery without a command buffer.
    pub sets_up_later: bool,
    /// See [`Host::demanding`].
    pub demanding: bool,
}

impl Default for Setup {
    fn default() -> Self {
        let mut config = Config::default();
        config.debug_names = true;
        config.capacities.sampled_images = Some(63);
        Self {
            config,
            api_version: vk::API_VERSION_1_3,
            needs: Vec::new(),
            robust: false,
            sets_up_later: false,
            demanding: false,
        }
    }
}

impl Setup {
    /// Asks the plan for `needs`, and skips the test without them.
    pub fn needing(needs: &[Need]) -> Self {
        let mut setup = Self {
            needs: needs.to_vec(),
            demanding: needs.contains(&Need::Ycbcr) || needs.contains(&Need::RayQuery),
            ..Self::default()
        };
        let wishes = &mut setup.config.capabilities;
        wishes.ycbcr = needs.contains(&Need::Ycbcr);
        wishes.acceleration_structures =
            needs.contains(&Need::RayQuery) || needs.contains(&Need::RayPipelines);
        wishes.image_processing = needs.contains(&Need::ImageProcessing);
        wishes.subsampled_samplers = needs.contains(&Need::SubsampledSamplers);
        setup
    }

    pub fn with(mut self, change: impl FnOnce(&mut Config)) -> Self {
        change(&mut self.config);
        self
    }

    pub fn plan(&self, host: &Host, backend: Option<Backend>) -> bindery::Result<Plan> {
        let mut config = self.config.clone();
        config.backend = backend;
        // SAFETY: the host's instance has this physical device and this version.
        unsafe { Plan::new(&host.instance, host.physical, host.api_version, &config) }
    }

    /// `BINDERY_BACKEND=pool` narrows this to one backend.
    pub fn run(&self, mut test: impl FnMut(&Rig)) {
        let host = Arc::new(if self.demanding {
            Host::demanding
        } else {
            Host::new
        }(self.api_version));
        let only = std::env::var("BINDERY_BACKEND")
            .ok()
            .map(|name| name.parse().unwrap());
        for &backend in only.as_ref().map_or(Backend::ALL, std::slice::from_ref) {
            let plan = match self.plan(&host, Some(backend)) {
                Ok(plan) => plan,
                Err(error) => {
                    let unavailable = matches!(error.kind(), ErrorKind::BackendUnavailable { .. });
                    assert!(unavailable && !self.expects(backend), "{backend}: {error}");
                    continue;
                }
            };
            if let Some(&need) = self.needs.iter().find(|&&need| !met(need, &plan, &host)) {
                skip_for(need, backend);
                continue;
            }
            let own = self.needs.iter().flat_map(|need| need.extensions());
            let host = host.knowing(&Vec::from_iter(own.chain(plan.extensions()).copied()));
            let plan = self.plan(&host, Some(backend)).unwrap();
            println!("on {backend}");
            test(&Rig::new(host.clone(), plan, self));
            host.assert_clean();
        }
    }

    /// Whether it is a failure for `backend` to be missing. Every device has `pool`.
    fn expects(&self, backend: Backend) -> bool {
        let possible = self.config.capabilities.indexing || backend == Backend::Push;
        let listed = lab::driver().is_some_and(|driver| driver.backends.contains(&backend));
        backend == Backend::Pool || possible && listed
    }
}

fn met(need: Need, plan: &Plan, host: &Host) -> bool {
    let has = plan.capabilities();
    match need {
        Need::Execution => lab::executes(),
        Need::Indexing => has.indexing,
        Need::NullDescriptors => has.null_descriptors,
        Need::InlineBlocks => has.inline_uniform_blocks,
        Need::Mutable => has.mutable,
        Need::Ycbcr => has.ycbcr,
        Need::RayQuery | Need::RayPipelines if !has.acceleration_structures => false,
        Need::ImageProcessing => has.image_processing,
        Need::SubsampledSamplers => has.subsampled_samplers,
        _ => need
            .extensions()
            .iter()
            .all(|name| host.has_extension(name)),
    }
}
