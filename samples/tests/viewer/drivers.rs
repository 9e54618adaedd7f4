//! The same scenes on the other drivers, validation-clean.

use crate::compare::{Difference, reference};
use crate::run::{has_lab, refusal, render, viewer};

#[test]
fn auto_renders_the_city_on_swiftshader_through_pool() {
    if has_lab() {
        let run = render("swiftshader", "city", &[]);
        assert_eq!(run.json["backend"], "pool");
        let difference = Difference::between(&run.picture, &reference("city"));

        assert!(difference.is_filtering(), "{difference:?}");
    }
}

#[test]
fn the_city_is_validation_clean_on_the_hardware_drivers() {
    let cases = [
        ("radv", "auto", "buffer"),
        ("radv", "heap", "heap"),
        ("nvk", "auto", "buffer"),
        ("turnip", "auto", "buffer"),
        ("honeykrisp", "auto", "push"),
    ];
    if has_lab() {
        for (driver, asked, chosen) in cases {
            assert_eq!(
                render(driver, "city", &["--backend", asked]).json["backend"],
                chosen,
                "{driver}"
            );
        }
    }
}

/// Renders a scene without indexing through both fallbacks, and compares it with lavapipe's.
pub fn assert_matches_without_indexing(scene: &str, expected: &image::RgbImage) {
    let [push, pool] = ["push", "pool"]
        .map(|backend| render("lavapipe-old", scene, &["--backend", backend]).picture);
    assert!(push == pool, "{scene} differs between push and pool");
    let difference = Difference::between(&push, expected);
    assert!(difference.is_rounding(), "{scene}: {difference:?}");
}

#[test]
fn scenes_look_the_same_without_descriptor_indexing() {
    if has_lab() {
        for scene in ["city", "streaming", "classic"] {
            assert_matches_without_indexing(scene, &reference(scene));
        }
    }
}

#[test]
fn what_a_device_lacks_is_named() {
    let cases: [(_, &[_], _); 5] = [
        ("lavapipe-old", &["gpu-driven"], "lacks descriptor indexing"),
        ("lavapipe-old", &["faults"], "lacks descriptor indexing"),
        ("swiftshader", &["ray-query"], "lacks rayQuery"),
        (
            "swiftshader",
            &["--backend", "buffer"],
            "VK_EXT_descriptor_buffer",
        ),
        (
            "honeykrisp",
            &["--backend", "heap"],
            "VK_EXT_descriptor_heap",
        ),
    ];
    if has_lab() {
        for (driver, arguments, expected) in cases {
            let message = refusal(viewer(Some(driver)).args(arguments));
            assert!(message.contains(expected), "{message}");
        }
    }
}
