//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

/// Times Bindery beside hand-written Vulkan loops and other libraries.
#[derive(clap::Parser)]
#[command(
    name = "tools/bench",
    after_help = "\
tools/bench also takes --no-peers, --no-scenes and --no-c, which leave those out of the build."
)]
pub struct Cli {
    /// Drivers of tools/driver-lab [default: the machine's GPU, or else radv, nvk and turnip]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub driver: Vec<String>,
    /// The device, by number or by part of its name [default: BINDERY_DEVICE, or else the best]
    #[arg(long, value_name = "NAME", conflicts_with = "from")]
    pub device: Option<String>,
    /// Only these cases, or groups of cases
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub case: Vec<String>,
    /// Only these contenders; `bindery` stands for every backend
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub contender: Vec<String>,
    /// Exactly this many rounds in each run [default: 35, or fewer if they are slow]
    #[arg(long, value_name = "N")]
    pub rounds: Option<NonZeroUsize>,
    /// Pool this many runs, each in a new process; the slow cases always get one
    #[arg(long, value_name = "N", default_value = "3")]
    pub runs: NonZeroUsize,
    /// Also count the instructions per item, with valgrind
    #[arg(long, conflicts_with_all = ["from", "verify"])]
    pub instructions: bool,
    /// Print one JSON object per result instead of tables
    #[arg(long)]
    pub json: bool,
    /// Where to keep the results [default: target/bench/latest.jsonl]
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Show what changed since a saved run
    #[arg(long, value_name = "FILE")]
    pub compare: Option<PathBuf>,
    /// Report a saved run instead of measuring
    #[arg(long, value_name = "FILE", conflicts_with_all = ["driver", "case", "contender", "rounds"])]
    pub from: Option<PathBuf>,
    /// Where to write the report [default: target/bench/report.html]
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Verify, measure, and rewrite the figures and the plot of docs/performance.md
    #[arg(long, conflicts_with_all = ["case", "contender"])]
    pub docs: bool,
    /// Time nothing: read each contender's descriptors back with a shader, under validation
    #[arg(long, conflicts_with_all = ["rounds", "json", "save", "compare", "from", "html", "docs"])]
    pub verify: bool,
    /// List the cases and their contenders
    #[arg(long)]
    pub list: bool,
    /// Work in this process, and print the rounds for the parent process
    #[arg(long, hide = true)]
    pub child: bool,
}
