//! Lists the modules and the named queries, so that a new one needs no entry in any list.

use std::{env, fs, io, path::Path};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=.");
    list(".", ".omn", "ontology", "files.rs")?;
    list("queries", ".rq", "queries", "queries.rs")
}

fn list(folder: &str, extension: &str, shown_as: &str, output: &str) -> io::Result<()> {
    let mut names: Vec<String> = fs::read_dir(folder)?
        .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
        .filter(|name| name.ends_with(extension))
        .collect();
    names.sort();
    let entry = |name| {
        format!(r#"("{shown_as}/{name}", include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/{folder}/{name}"))),"#)
    };
    let list: String = names.iter().map(entry).collect();
    let out = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&out).join(output), format!("&[{list}]"))
}
