//! The window, driven with real X events under Xvfb.

mod desktop;
mod manager;
mod wayland;

use std::time::Duration;

use image::imageops::crop_imm;
use image::{Rgb, RgbImage};

use self::desktop::Desktop;
use self::manager::Manager;
use crate::compare::colors;
use crate::run::has_lab;

const INSPECTOR_WIDTH: u32 = 340;
/// A live slot in the inspector's map.
const LIVE: Rgb<u8> = Rgb([78, 186, 150]);
const RED: Rgb<u8> = Rgb([255, 0, 0]);

/// One unlit triangle with a texture of one red texel.
const RED_TRIANGLE: &str = include_str!("red.gltf");

fn count(picture: &RgbImage, color: Rgb<u8>) -> usize {
    picture.pixels().filter(|&&pixel| pixel == color).count()
}

/// The part of a screenshot beside the inspector.
fn scene_of(window: &RgbImage) -> RgbImage {
    crop_imm(
        window,
        0,
        0,
        window.width() - INSPECTOR_WIDTH,
        window.height(),
    )
    .to_image()
}

fn shows_the_triangle(window: &RgbImage) -> bool {
    count(&scene_of(window), RED) > 2000
}

fn open_triangle(desktop: &Desktop) {
    std::fs::write(desktop.path("RED.GLTF"), RED_TRIANGLE).unwrap();
    Manager::new(desktop).drop_file(&desktop.path("RED.GLTF"));
    desktop.expect("showing RED");
}

#[test]
fn it_resizes_and_shows_the_same_picture_after_each_switch_of_backend() {
    if !has_lab() {
        return;
    }
    let mut desktop = Desktop::start("lavapipe", "classic --size 600x300 --threads 1");
    assert_eq!(
        desktop.xdotool("getwindowname WINDOW"),
        "classic (buffer) - Bindery"
    );
    assert_eq!(desktop.screenshot().dimensions(), (600, 300));
    desktop.press("space");
    desktop.xdotool("windowsize --sync WINDOW 660 400");
    desktop.screenshot_where("the new size", |window| window.dimensions() == (660, 400));
    let expected = scene_of(&desktop.screenshot());
    assert!(colors(&expected) > 2000, "the picture is blank");

    for (keys, backend) in [
        ("b", "heap"),
        ("v b", "push"),
        ("equal b", "pool"),
        ("v b", "buffer"),
    ] {
        desktop.press(keys);
        desktop.expect(&format!("showing classic through the {backend} backend"));
        let window = desktop.screenshot_where("the inspector", |window| count(window, LIVE) > 100);
        assert!(
            scene_of(&window) == expected,
            "{backend} shows another picture"
        );
    }
    let summary = desktop.quit();
    assert_eq!(summary["threads"], 2);
    assert_eq!(summary["size"], serde_json::json!([320, 400]));
}

#[test]
fn a_dropped_file_opens_and_a_broken_one_leaves_the_scene_as_it_was() {
    if !has_lab() {
        return;
    }
    let mut desktop = Desktop::start("lavapipe", "faults --size 600x300 --screenshot last.png");
    open_triangle(&desktop);
    desktop.screenshot_where("the triangle", shows_the_triangle);

    std::fs::write(desktop.path("cut.gltf"), &RED_TRIANGLE[..100]).unwrap();
    Manager::new(&desktop).drop_file(&desktop.path("cut.gltf"));
    desktop.expect("cut.gltf: the file is truncated");
    assert_eq!(desktop.quit()["scene"], "RED");
    assert!(shows_the_triangle(
        &image::open(desktop.path("last.png")).unwrap().into_rgb8()
    ));
}

#[test]
fn without_descriptor_indexing_it_names_what_a_scene_lacks_and_shows_thumbnails() {
    if !has_lab() {
        return;
    }
    let mut desktop = Desktop::start("lavapipe-old", "classic --size 600x500");
    desktop.press("3");
    desktop.expect("lacks descriptor indexing");
    open_triangle(&desktop);

    let window = desktop.screenshot_where("the triangle", shows_the_triangle);
    let is_corner = |&(x, y, _): &(u32, u32, _)| {
        let live = |x, y| window.get_pixel_checked(x, y) == Some(&LIVE);
        (0..4).all(|i| live(x + i, y + i)) && !live(x - 1, y) && !live(x, y - 1)
    };
    let thumbnail = 120 * 120;
    let found = window
        .enumerate_pixels()
        .filter(is_corner)
        .any(|(x, y, _)| {
            desktop.xdotool(&format!("mousemove --window WINDOW {} {}", x + 2, y + 2));
            (0..3).any(|_| count(&desktop.screenshot(), RED) > count(&window, RED) + thumbnail)
        });
    assert!(found, "no slot shows the red texture");
    desktop.quit();
}

#[test]
fn the_camera_follows_the_mouse_and_a_minimised_window_draws_nothing() {
    if !has_lab() {
        return;
    }
    let mut desktop = Desktop::start("lavapipe", "classic --size 600x300");
    open_triangle(&desktop);
    let red = |window: &RgbImage| count(&scene_of(window), RED);
    let framed = red(&desktop.screenshot_where("the triangle", shows_the_triangle));
    desktop.xdotool("mousemove --window WINDOW 100 100");
    desktop.screenshot();
    desktop.xdotool("mousedown 1");
    desktop.screenshot();
    desktop.xdotool("mousemove --window WINDOW 200 100");
    desktop.screenshot_where("the triangle from the side", |window| {
        red(window) < framed * 3 / 4
    });
    desktop.xdotool("mouseup 1");
    desktop.press("r");
    desktop.screenshot_where("the triangle framed again", |window| red(window) == framed);

    let manager = Manager::new(&desktop);
    manager.set_minimised(true);
    desktop.press("p");
    assert_eq!(desktop.line_within("saved ", Duration::from_secs(1)), None);
    manager.set_minimised(false);
    desktop.expect("saved ");
    desktop.quit();
}

#[test]
fn on_a_dense_display_the_inspector_shows_and_leaves_most_of_the_window_to_the_picture() {
    for scale in ["2", "3"].into_iter().filter(|_| has_lab()) {
        let mut desktop = Desktop::scaled("lavapipe", "classic --size 1280x720", scale);
        desktop.screenshot_where("the inspector", |window| count(window, LIVE) > 100);
        assert_eq!(
            desktop.quit()["size"],
            serde_json::json!([1280 - INSPECTOR_WIDTH * 5 / 4, 720])
        );
    }
}
