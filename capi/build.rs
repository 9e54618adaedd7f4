//! Gives the shared library the name that it is installed under. Its number is that of the ABI.

fn main() {
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux") => println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libbindery.so.1"),
        Ok("macos") => {
            println!("cargo::rustc-link-arg-cdylib=-Wl,-install_name,@rpath/libbindery.1.dylib")
        }
        _ => {}
    }
}
