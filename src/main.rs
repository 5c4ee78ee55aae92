fn main() -> std::process::ExitCode {
    tsndiag::run_command_line()
}
