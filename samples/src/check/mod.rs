//! `--check`: every backend of one device, against known values and pictures, with a report to send.
//!
//! Each case is a process of its own, so that a driver's crash or hang costs only that case.

mod compare;
mod values;

use std::env::{self, consts};
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use bindery::{Backend, ErrorKind};
use bindery_engine::{
    Error, Gpu, GpuOptions, Instance, InstanceOptions, Renderer, RendererOptions, Result,
};
use bindery_host::Layer;

pub use self::compare::{Difference, SIZE, reference};
use crate::cli::Cli;
use crate::headless;
use crate::scenes::{BUILT_IN, Source};

const VALUES: &str = "values";
const PATIENCE: Duration = Duration::from_secs(300);

/// Runs one case in this process, and returns its verdict.
pub fn case(cli: &Cli, name: &str) -> Result<String> {
    let instance = Instance::new(&InstanceOptions {
        validate: cli.validate,
        ..Default::default()
    })?;
    let (validation, source) = (
        instance.validation(),
        Source::parse(if name == VALUES { "classic" } else { name })?,
    );
    let mut options = cli.gpu_options(&source);
    options.isotropic = true;
    let run = move || -> Result<String> {
        let gpu = Gpu::new(&instance, &options)?;
        if name == VALUES {
            return Ok(format!("ok: {} read back", values::check(&gpu)?));
        }
        let mut renderer = Renderer::new(
            &gpu,
            &RendererOptions {
                size: SIZE,
                threads: 2,
            },
        )?;
        let mut scene = source.load(&|_, _| {})?.create(&gpu, &Default::default())?;
        (0..3)
            .try_for_each(|number| headless::frame(&mut renderer, &mut *scene, number).map(drop))?;
        renderer.drain()?;
        crate::png::save(
            &renderer.screenshot()?,
            cli.screenshot
                .as_deref()
                .unwrap_or(Path::new("picture.png")),
        )?;
        Ok("ok".to_owned())
    };
    match (run(), validation.count()) {
        (Err(error), _) if error.is_missing_feature() => Ok(format!("skipped: {error}")),
        (Ok(_), count @ 1..) => Err(Error::other(format!(
            "the validation layer sent {count} messages"
        ))),
        (result, _) => result,
    }
}

/// This program again. Under `tools/driver-lab` it needs the lab's dynamic loader, which is then its `current_exe`.
fn again() -> Result<Command> {
    if let Some((lab, driver)) = env::var_os("DRIVER_LAB").zip(env::var_os("DRIVER_LAB_DRIVER")) {
        let mut command = Command::new(lab);
        command.arg(driver).args(env::args_os().take(1));
        return Ok(command);
    }
    Ok(Command::new(env::current_exe().map_err(Error::other)?))
}

/// Runs a case with its log in `log`, and returns its verdict, or why it failed.
fn run_case(mut command: Command, log: &Path) -> Result<String, Box<dyn std::error::Error>> {
    let (mut child, start) = (
        command
            .stdout(Stdio::piped())
            .stderr(File::create(log)?)
            .spawn()?,
        Instant::now(),
    );
    while child.try_wait()?.is_none() {
        if start.elapsed() > PATIENCE {
            _ = child.kill().and_then(|()| child.wait());
            return Err(format!("it had not ended after {} seconds", PATIENCE.as_secs()).into());
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    let (output, said) = (
        child.wait_with_output()?,
        String::from_utf8_lossy(&fs::read(log)?).into_owned(),
    );
    if said.is_empty() {
        fs::remove_file(log)?;
    }
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout)
            .lines()
            .last()
            .unwrap_or_default()
            .to_owned()),
        false => Err(format!(
            "{} ({})",
            said.lines().last().unwrap_or("it stopped"),
            output.status
        )
        .into()),
    }
}

/// Compares a scene's picture with its reference, and with that of the first backend, which it must equal.
fn judge(
    scene: &str,
    path: &Path,
    first: &mut Option<(Backend, image::RgbImage)>,
    backend: Backend,
) -> Result<String, Box<dyn std::error::Error>> {
    let picture = image::open(path)?.into_rgb8();
    let difference = Difference::coarse(&picture, &reference(scene));
    let (other, theirs) = first.get_or_insert_with(|| (backend, picture.clone()));
    match (*theirs == picture, difference.is_alike()) {
        (false, _) => Err(format!(
            "it is not the picture of `{other}`: {}",
            Difference::between(&picture, theirs)
        )
        .into()),
        (_, false) => Err(format!("it is not like the reference: {difference}").into()),
        _ => Ok(format!("ok: {difference}")),
    }
}

/// Checks the device, and writes `report.txt` and the pictures into `folder`. An error if any case fails.
pub fn run(cli: &Cli, folder: &Path) -> Result<()> {
    let in_folder = |error| Error::other(format!("can't write to {}: {error}", folder.display()));
    let instance = Instance::new(&InstanceOptions::default())?;
    let (device, layer) = (
        instance.choose(cli.device.as_deref())?,
        Layer::find(instance.entry()),
    );
    fs::create_dir_all(folder).map_err(in_folder)?;
    let mut report = String::new();
    // It is written as it grows, in case the machine goes down.
    let mut say = |line: String| {
        eprintln!("{line}");
        report += &(line + "\n");
        fs::write(folder.join("report.txt"), &report).map_err(in_folder)
    };
    let version = device.properties.api_version;
    say(format!(
        "Bindery {} on {} {}",
        env!("CARGO_PKG_VERSION"),
        consts::ARCH,
        consts::OS
    ))?;
    say(format!(
        "device {device}, {:04x}:{:04x}, Vulkan 1.{}.{}",
        device.properties.vendor_id,
        device.properties.device_id,
        version >> 12 & 0x3ff,
        version & 0xfff
    ))?;
    say(layer.as_ref().map_or_else(
        |why| format!("no validation: {why}"),
        |layer| format!("validation layer {layer}"),
    ))?;

    let plan = |backend| {
        let mut config = GpuOptions::default().config;
        config.backend = backend;
        // SAFETY: the device and the version are the instance's.
        unsafe {
            bindery::Plan::new(
                instance.raw(),
                device.physical,
                instance.api_version(),
                &config,
            )
        }
    };
    say(plan(None).map_or_else(
        |error| format!("no plan: {error}"),
        |plan| {
            plan.to_string()
                .lines()
                .skip(1)
                .collect::<Vec<_>>()
                .join("\n")
        },
    ))?;
    let (mut failures, mut firsts) = (0, vec![None; BUILT_IN.len() + 1]);
    for &backend in Backend::ALL
        .iter()
        .filter(|&&it| cli.backend.forced().is_none_or(|only| only == it))
    {
        let validate = match plan(Some(backend)) {
            Err(error)
                if matches!(error.kind(), ErrorKind::BackendUnavailable { .. })
                    && cli.backend.forced().is_none() =>
            {
                say(format!("\n{backend}: skipped: {error}"))?;
                continue;
            }
            plan => layer.as_ref().is_ok_and(|layer| {
                plan.is_ok_and(|plan| layer.unknown(plan.extensions()).is_none())
            }),
        };
        say(format!(
            "\n{backend}{}",
            if validate { ", under validation" } else { "" }
        ))?;
        for (name, first) in [VALUES]
            .into_iter()
            .chain(BUILT_IN.iter().map(|it| it.name))
            .zip(&mut firsts)
        {
            let (mut command, picture) = (again()?, folder.join(format!("{name}-{backend}.png")));
            command.args([
                "--check-case",
                name,
                "--backend",
                &backend.to_string(),
                "--device",
                &device.number.to_string(),
            ]);
            command
                .args(validate.then_some("--validate"))
                .arg("--screenshot")
                .arg(&picture);
            let verdict =
                run_case(command, &picture.with_extension("log")).and_then(
                    |verdict| match &*verdict {
                        "ok" => judge(name, &picture, first, backend),
                        _ => Ok(verdict),
                    },
                );
            failures += usize::from(verdict.is_err());
            say(format!(
                "  {name:<12}{}",
                verdict.unwrap_or_else(|why| format!("FAILED: {why}"))
            ))?;
        }
    }
    say(format!("\n{failures} failed"))?;
    let place = folder.join("report.txt");
    if failures > 0 {
        return Err(Error::other(format!(
            "please send us {}, with the logs and pictures beside it",
            place.display()
        )));
    }
    eprintln!("The report is {}.", place.display());
    Ok(())
}
