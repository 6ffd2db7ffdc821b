//! All the fuzz targets in one program. `fuzz/run` drives it; docs/internals/testing.md describes them.

mod targets;

use std::path::Path;
use std::process::ExitCode;
use std::{env, fs, io};

use targets::Target;

const USAGE: &str =
    "usage: flowcut-fuzz list | seeds TARGET DIR | fuzz TARGET | replay TARGET FILE...";

fn main() -> io::Result<ExitCode> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let target = targets::all().find(|target| arguments.get(1) == Some(&&*target.name));
    match (&arguments[..], target) {
        (["list"], _) => targets::all().for_each(|target| println!("{}", target.name)),
        (["seeds", _, folder], Some(target)) => write_seeds(&target, Path::new(folder))?,
        #[cfg(fuzzing)]
        (["fuzz", _], Some(target)) => {
            let check = std::panic::AssertUnwindSafe((target.start)());
            afl::fuzz(true, move |input| check(input));
        }
        (["replay", _, files @ ..], Some(target)) => {
            let check = (target.start)();
            files.iter().try_for_each(|file| fs::read(file).map(|input| check(&input)))?;
        }
        _ => {
            eprintln!("{USAGE}");
            return Ok(ExitCode::from(2));
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn write_seeds(target: &Target, folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let mut seeds = (target.seeds)().into_iter().enumerate();
    seeds.try_for_each(|(number, seed)| fs::write(folder.join(number.to_string()), seed))
}
