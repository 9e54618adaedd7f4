//! Compiling a test's source against the includes.

use std::{
    ffi::OsString,
    fs,
    path::Path,
    process::{self, Command},
    sync::{
        LazyLock,
        atomic::{AtomicU32, Ordering},
    },
};

#[derive(Clone, Copy, PartialEq)]
pub enum Compiler {
    Slang,
    /// HLSL whose entry point is `main`, for this stage.
    SlangForHlsl(&'static str),
    /// A compute shader in HLSL.
    GlslangForHlsl,
}

fn tool(name: &str) -> OsString {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../tools")
        .join(name)
        .into()
}

impl Compiler {
    /// How to start it: from the variable `SLANGC`, through this repository's tools, or from the path.
    fn program(self) -> Option<&'static [OsString]> {
        fn first(name: &str, flag: &str, ways: Vec<Vec<OsString>>) -> Option<Vec<OsString>> {
            let starts = |way: &Vec<OsString>| {
                Command::new(&way[0])
                    .args(&way[1..])
                    .arg(flag)
                    .output()
                    .is_ok_and(|it| it.status.success())
            };
            let found = ways.into_iter().chain([vec![name.into()]]).find(starts);
            found.or_else(|| {
                bindery_host::lacking(format_args!(
                    "the tests that compile with {name}, which the Vulkan SDK has"
                ));
                None
            })
        }
        static SLANG: LazyLock<Option<Vec<OsString>>> = LazyLock::new(|| {
            first(
                "slangc",
                "-v",
                vec![vec![std::env::var_os("SLANGC").unwrap_or(tool("slangc"))]],
            )
        });
        static GLSLANG: LazyLock<Option<Vec<OsString>>> = LazyLock::new(|| {
            first(
                "glslang",
                "--version",
                vec![vec![tool("driver-lab"), "--tool".into(), "glslang".into()]],
            )
        });
        if self == Self::GlslangForHlsl {
            &GLSLANG
        } else {
            &SLANG
        }
        .as_deref()
    }

    /// If it is, that has been said.
    pub fn is_missing(self) -> bool {
        self.program().is_none()
    }

    fn command(self) -> Command {
        let program = self.program().unwrap();
        let mut command = Command::new(&program[0]);
        command.args(&program[1..]);
        if self == Self::GlslangForHlsl {
            command.args([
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
