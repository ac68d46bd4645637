//! `xsift completions`

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Output};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xsift completions bash > ~/.local/share/bash-completion/completions/xsift
  xsift completions zsh > ~/.zfunc/_xsift
  xsift completions fish > ~/.config/fish/completions/xsift.fish")]
pub struct Args {
    shell: Shell,
    #[arg(long, short, value_enum, default_value_t)]
    output: Output,
}

pub fn run(args: Args) -> Result<ExitCode> {
    // Through a buffer, because the generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "xsift", &mut script);
    match args.output {
        Output::Text => io::stdout().write_all(&script)?,
        Output::Json => writeln!(
            io::stdout(),
            "{}",
            serde_json::json!({"script": String::from_utf8(script)?})
        )?,
    }
    Ok(ExitCode::SUCCESS)
}
