//! Compiling a test's source against the includes.

use std::{
    fs,
    path::Path,
    process::{self, Command},
    sync::atomic::{AtomicU32, Ordering},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Compiler {
    Slang,
    /// HLSL whose entry point is `main`, for this stage.
    SlangForHlsl(&'static str),
    /// A compute shader in HLSL.
    GlslangForHlsl,
}

impl Compiler {
    fn command(self) -> Command {
        let tools = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tools");
        if self == Self::GlslangForHlsl {
            let mut command = Command::new(tools.join("driver-lab"));
            command.args([
                "--tool",
                "glslang",
                "-D",
                "-S",
                "comp",
                "-e",
                "main",
                "--target-env",
                "vulkan1.1",
            ]);
            return command;
        }
        let mut command =
            Command::new(std::env::var_os("SLANGC").map_or(tools.join("slangc"), Into::into));
        command.args([
            "-target",
            "spirv",
            "-profile",
            "spirv_1_3",
            "-O0",
            "-warnings-as-errors",
            "all",
        ]);
        // Any bare profile gets this warning, with or without Bindery.
        command.arg("-Wno-41012");
        if let Self::SlangForHlsl(stage) = self {
            command.args(["-entry", "main", "-stage", stage]);
        }
        command
    }

    /// SPIR-V, or the compiler's messages.
    pub fn compile(self, source: &str, defines: &[&str]) -> Result<Vec<u32>, String> {
        static FILES: AtomicU32 = AtomicU32::new(0);
        let name = format!(
            "{}-{}",
            process::id(),
            FILES.fetch_add(1, Ordering::Relaxed)
        );
        let output = Path::new(env!("CARGO_TARGET_TMPDIR"))
            .join(name)
            .with_extension("spv");
        let input = output.with_extension(if self == Self::Slang { "slang" } else { "hlsl" });
        fs::write(&input, source).unwrap();
        let mut command = self.command();
        command.args(defines.iter().map(|define| format!("-D{define}")));
        command
            .arg(concat!("-I", env!("CARGO_MANIFEST_DIR"), "/include"))
            .arg(&input)
            .arg("-o")
            .arg(&output);
        let result = command.output().expect("the compiler can't be started");
        fs::remove_file(input).unwrap();
        if !result.status.success() {
            return Err(
                String::from_utf8_lossy(&[result.stdout, result.stderr].concat()).into_owned(),
            );
        }
        let code = ash::util::read_spv(&mut fs::File::open(&output).unwrap()).unwrap();
        fs::remove_file(output).unwrap();
        Ok(code)
    }
}
