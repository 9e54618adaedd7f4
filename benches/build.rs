//! Compiles the loops that call Bindery from C.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "c")]
    {
        println!("cargo::rerun-if-changed=src/library/from_c.c");
        println!("cargo::rerun-if-changed=../capi/include/bindery.h");
        println!("cargo::rerun-if-env-changed=VULKAN_HEADERS");
        let mut build = cc::Build::new();
        build
            .includes(std::env::var_os("VULKAN_HEADERS"))
            .include("../capi/include");
        build.file("src/library/from_c.c").compile("from_c");
    }
}
