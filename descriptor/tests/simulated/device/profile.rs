//! What a simulated device reports, and how it misbehaves.

use std::collections::{BTreeMap, BTreeSet};

use ash::vk;

/// A device. Features and limits go by the names of ash's fields.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub name: String,
    pub api_version: u32,
    pub vendor: u32,
    pub driver: vk::DriverId,
    pub driver_version: u32,
    pub extensions: BTreeSet<String>,
    pub features: BTreeSet<String>,
    pub limits: BTreeMap<String, u64>,
    pub quirks: Quirks,
}

/// Behaviour that no query reveals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quirks {
    /// The highest binding comes first in a descriptor buffer.
    pub reversed_bindings: bool,
    /// A layout's size is rounded up to this, and a gap precedes each binding.
    pub layout_padding: Option<u64>,
    /// The device sees host writes only once flushed, and the reverse once invalidated.
    pub non_coherent: bool,
    /// Every nth `vkAllocateDescriptorSets` fails with `VK_ERROR_FRAGMENTED_POOL`.
    pub fragmented_every: Option<u64>,
    /// A pool is charged a variable-count binding's upper bound.
    pub charges_upper_bound: bool,
    /// `vkGetDescriptorSetLayoutSupport` refuses layouts with more descriptors than this.
    pub largest_set: Option<u64>,
    /// Where memory objects start, modulo any alignment that matters.
    pub memory_base: u64,
}

impl Profile {
    pub fn limit(&self, name: &str) -> u64 {
        match self.limits.get(name) {
            Some(value) => *value,
            None => panic!("{} has no limit called {name}", self.name),
        }
    }

    pub fn named(mut self, name: &str) -> Self {
        self.name = name.into();
        self
    }

    pub fn with_version(mut self, minor: u32) -> Self {
        self.api_version = vk::make_api_version(0, 1, minor, 0);
        self
    }

    pub fn with_limits(mut self, limits: &[(&str, u64)]) -> Self {
        for &(name, value) in limits {
            let known = self.limits.insert(name.into(), value).is_some();
            assert!(known, "no limit is called {name}");
        }
        self
    }

    /// Adds extensions and features, separated by white space.
    pub fn with(mut self, names: &str) -> Self {
        for name in names.split_whitespace() {
            self.list_of(name).insert(name.into());
        }
        self
    }

    /// Takes away extensions and features, separated by white space.
    pub fn without(mut self, names: &str) -> Self {
        for name in names.split_whitespace() {
            self.list_of(name).remove(name);
        }
        self
    }

    pub fn with_quirks(mut self, change: impl FnOnce(&mut Quirks)) -> Self {
        change(&mut self.quirks);
        self
    }

    fn list_of(&mut self, name: &str) -> &mut BTreeSet<String> {
        if name.starts_with("VK_") {
            &mut self.extensions
        } else {
            &mut self.features
        }
    }
}
