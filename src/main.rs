//! The `xsift` command.

fn main() -> std::process::ExitCode {
    xsift::main()
}
