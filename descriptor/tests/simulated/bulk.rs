//! Inserting, replacing, copying and removing many slots in one call.

use bindery::{ErrorKind, HandleKind, kind};

use crate::profiles::{awkward, roomy};
use crate::rig::{MAGENTA, Rig, Texture, on_each_backend, sampler, small};

type Handle = bindery::Handle<kind::SampledImage>;

fn textures(rig: &Rig, count: usize) -> Vec<Texture> {
    (0..count).map(|_| rig.texture()).collect()
}

fn insert(rig: &Rig, textures: &[Texture]) -> bindery::Result<Vec<Handle>> {
    let (images, mut handles) = (
        Vec::from_iter(textures.iter().map(|it| &it.image)),
        Vec::new(),
    );
    let result = rig.bindery.insert_many(&images, &mut handles);
    assert_eq!(handles.len(), if result.is_ok() { images.len() } else { 0 });
    result.map(|()| handles)
}

#[track_caller]
fn assert_hold(rig: &Rig, handles: &[Handle], textures: &[Texture]) {
    let draw = rig.snapshot(&rig.program(&[]));
    for (&handle, texture) in handles.iter().zip(textures) {
        assert_eq!(rig.read_slot(&draw, handle), texture.seen());
    }
}

fn released(rig: &Rig) -> usize {
    rig.idle_frames(1);
    rig.drain();
    rig.take_retired().released.len()
}

#[test]
fn many_at_once_do_what_single_calls_do_in_that_order() {
    on_each_backend(&awkward(), |rig| {
        let (old, new) = (textures(rig, 700), textures(rig, 700));
        let handles = insert(rig, &old).unwrap();
        assert_hold(rig, &handles, &old);

        let changes: Vec<_> = handles
            .iter()
            .copied()
            .zip(new.iter().map(|it| &it.image))
            .collect();
        rig.bindery.replace_many(&changes[..300]).unwrap();
        rig.frame(&rig.program(&[]), |job| {
            job.replace_many(&changes[300..]).unwrap()
        });
        assert_hold(rig, &handles, &new);
        assert_eq!(released(rig), 700);

        let chain = |from: usize| {
            [
                (handles[from], handles[from + 1]),
                (handles[from + 1], handles[from + 2]),
            ]
        };
        rig.bindery.copy_many(&chain(0)).unwrap();
        rig.frame(&rig.program(&[]), |job| job.copy_many(&chain(3)).unwrap());
        let mut encoder = rig.blank_encoder();
        encoder.copy_many(&chain(6)).unwrap();
        rig.submit(&mut encoder).unwrap();
        rig.end(encoder);
        assert_hold(
            rig,
            &handles,
            &[0, 0, 0, 3, 3, 3, 6, 6, 6, 9].map(|at| new[at]),
        );
        assert_eq!(released(rig), 6);

        rig.bindery
            .remove_many(&[&handles[..], &handles[..1]].concat())
            .unwrap();
        assert_eq!(
            rig.color(rig.read_slot(&rig.snapshot(&rig.program(&[])), handles[699])),
            Some(MAGENTA)
        );
        assert_eq!(released(rig), 694);
    });
}

#[test]
fn one_bad_item_refuses_the_whole_call() {
    on_each_backend(&roomy(), |rig| {
        let (old, new) = (textures(rig, 400), rig.texture());
        let (handles, stale) = (insert(rig, &old).unwrap(), rig.insert().0);
        rig.bindery.remove(stale).unwrap();
        assert_eq!(released(rig), 1);

        let targets = [&handles[..], &[stale]].concat();
        let changes: Vec<_> = targets.iter().map(|&target| (target, &new.image)).collect();
        let copies: Vec<_> = targets.iter().map(|&target| (handles[0], target)).collect();
        let batched = rig.frame(&rig.program(&[]), |job| {
            [job.replace_many(&changes), job.copy_many(&copies)]
        });
        let bindery = &rig.bindery;
        for result in [
            bindery.replace_many(&changes),
            bindery.copy_many(&copies),
            bindery.remove_many(&targets),
        ]
        .into_iter()
        .chain(batched)
        {
            assert_eq!(
                *result.unwrap_err().kind(),
                ErrorKind::StaleHandle(stale.into())
            );
        }
        let unusable = Texture {
            image: new.image.with_layout(ash::vk::ImageLayout::UNDEFINED),
            ..new
        };
        insert(rig, &[&old[..], &[unusable]].concat()).unwrap_err();

        assert_hold(rig, &handles, &old);
        assert_eq!(released(rig), 0);
        assert_eq!(
            bindery.report().occupancy(HandleKind::SampledImage).live,
            400
        );
    });
}

#[test]
fn more_than_fit_take_no_slot() {
    let mut config = small(None);
    config.capacities.max_sampled_images = Some(500);
    let rig = Rig::new(&roomy(), &config);
    let all = textures(&rig, 501);
    let error = insert(&rig, &all).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::HeapFull { .. }));
    assert!(
        error.to_string().contains("no room for 501 more"),
        "{error}"
    );
    assert_hold(&rig, &insert(&rig, &all[1..]).unwrap(), &all[1..]);
}

#[test]
fn equal_samplers_in_one_call_share_a_slot() {
    on_each_backend(&roomy(), |rig| {
        let (first, mut handles) = (rig.insert_sampler(1), Vec::new());
        rig.bindery
            .insert_many::<kind::Sampler>(&[&sampler(2), &sampler(1), &sampler(2)], &mut handles)
            .unwrap();
        assert_eq!((handles[0], handles[1]), (handles[2], first));
        rig.bindery.remove_many(&handles).unwrap();
        assert_eq!(
            [first, handles[0]].map(|handle| rig.bindery.contains(handle)),
            [true, false]
        );
    });
}
