//! What each handle and set has held over time, and so what a draw may see.

use bindery::{Handle, kind};

use crate::{
    device::{Draw, Place, Seen},
    rig::{MAGENTA, Rig},
};

pub type ImageHandle = Handle<kind::SampledImage>;

/// The values of one descriptor, each with the time from which it holds. `None` is a placeholder.
#[derive(Clone, Default)]
pub struct History(Vec<(u64, Option<Seen>)>);

impl History {
    pub fn set(&mut self, time: u64, value: Option<Seen>) {
        self.0.push((time, value));
    }

    pub fn at(&self, time: u64) -> Option<Seen> {
        self.0
            .iter()
            .rfind(|(since, _)| *since <= time)
            .and_then(|it| it.1)
    }

    pub fn now(&self) -> Option<Seen> {
        self.at(u64::MAX)
    }

    fn until(&self, time: u64) -> Vec<Option<Seen>> {
        self.0
            .iter()
            .filter(|(since, _)| *since <= time)
            .map(|it| it.1)
            .collect()
    }
}

/// Handles and update-after-bind bindings, by the order of their making.
#[derive(Default)]
pub struct Model {
    pub time: u64,
    pub handles: Vec<(ImageHandle, History)>,
    pub late: Vec<History>,
}

pub enum Expect {
    /// A value that was fixed when it was bound or pushed.
    Fixed(Place, Seen),
    Named(ImageHandle, Seen),
    Slot(usize),
    /// The update-after-bind binding of this set.
    Late(Place, usize),
}

/// The draws of one frame or recording.
#[derive(Default)]
pub struct Draws {
    pub checks: Vec<(Draw, Expect)>,
    /// When it saw the heap, and when it was finished or refreshed.
    pub heap_time: u64,
    pub late_time: u64,
}

impl Draws {
    pub fn verify(&self, rig: &Rig, model: &Model) {
        let image = ash::vk::DescriptorType::SAMPLED_IMAGE;
        for (draw, expect) in &self.checks {
            match *expect {
                Expect::Fixed(place, seen) => assert_eq!(rig.read(draw, place, image), seen),
                Expect::Named(handle, seen) => assert_eq!(rig.read_slot(draw, handle), seen),
                Expect::Late(place, set) => {
                    assert_eq!(
                        Some(rig.read(draw, place, image)),
                        model.late[set].at(self.late_time)
                    );
                }
                Expect::Slot(at) => {
                    let (handle, history) = &model.handles[at];
                    let allowed = match history.at(self.heap_time) {
                        Some(seen) => vec![Some(seen)],
                        None if history.0[0].0 > self.heap_time => history.until(self.late_time),
                        None => vec![None],
                    };
                    // The slot of a handle that it saw removed may have another by now.
                    if !allowed.contains(&None) {
                        let seen = rig.read_slot(draw, *handle);
                        assert!(
                            allowed.contains(&Some(seen)),
                            "{seen:?} is not in {allowed:?}"
                        );
                        assert_ne!(rig.color(seen), Some(MAGENTA));
                    }
                }
            }
        }
    }
}
