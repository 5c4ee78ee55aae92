//! Which tap a capture belongs to, by its name.

use std::path::Path;
use tsndiag_ingest::capture::Interface;
use tsndiag_model::{Plan, TapId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Owner {
    pub tap: Option<TapId>,
    /// The tap's name, or else the file's.
    pub name: String,
    /// The user said so, which overrides the names of the file's interfaces.
    pub by_flag: bool,
}

impl Owner {
    pub fn of(path: &Path, flag: Option<&str>, plan: &Plan) -> Self {
        let file = FileName::of(path);
        let folder = path.parent().and_then(Path::file_name).and_then(|name| name.to_str());
        let names = [Some(file.stem.as_str()), Some(&file.series), Some(without_date(&file.series)), folder];
        let tap = match flag {
            Some(name) => plan.tap_named(name),
            None => names.into_iter().flatten().find_map(|name| named_like(plan, name)),
        };
        let own_name = if path == Path::new("-") { "stdin" } else { &file.series };
        let name = tap.map_or(flag.unwrap_or(own_name), |tap| &plan[tap].name).to_owned();
        Self { tap, name, by_flag: flag.is_some() }
    }

    /// A single capture and a single planned tap belong together.
    pub fn or_only_tap(self, plan: &Plan, is_only_capture: bool) -> Self {
        match plan.taps.as_slice() {
            [only] if is_only_capture => Self { tap: Some(TapId(0)), name: only.name.clone(), ..self },
            _ => self,
        }
    }
}

pub(super) fn named_by(plan: &Plan, interface: &Interface) -> Option<TapId> {
    // `plan learn` calls a tap FILE/INTERFACE where one file holds several.
    let learned = |name: &str| {
        let mut taps =
            (0..plan.taps.len()).filter(|&tap| plan.taps[tap].name.rsplit_once('/').is_some_and(|it| it.1 == name));
        taps.next().filter(|_| taps.next().is_none()).map(TapId)
    };
    let mut names = [&interface.name, &interface.description].into_iter().flatten();
    names.find_map(|name| named_like(plan, name).or_else(|| learned(name)))
}

/// File systems differ in whether case counts.
fn named_like(plan: &Plan, name: &str) -> Option<TapId> {
    plan.tap_named(name).or_else(|| plan.taps.iter().position(|tap| tap.name.eq_ignore_ascii_case(name)).map(TapId))
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct FileName {
    /// Without its extensions.
    stem: String,
    /// Also without what a ring buffer adds.
    pub series: String,
    /// Its number in a ring buffer.
    pub number: Option<u64>,
}

impl FileName {
    /// Knows `mp1.pcap3` of `tcpdump -C`, and `mp1_00003_20240501100000.pcapng` of dumpcap with its two parts in
    /// either order.
    pub fn of(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_packed = |extension: &str| ["gz", "zst", "zstd"].iter().any(|it| it.eq_ignore_ascii_case(extension));
        let name = name.rsplit_once('.').filter(|(_, extension)| is_packed(extension)).map_or(&*name, |(rest, _)| rest);
        let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
        let (stem, letters) = match extension.trim_end_matches(|it: char| it.is_ascii_digit()) {
            "" => (name, extension),
            letters => (stem, letters),
        };
        let is_digits = |part: &str, length| part.len() == length && part.bytes().all(|byte| byte.is_ascii_digit());
        let (series, number) = match stem.rsplitn(3, '_').collect::<Vec<_>>()[..] {
            [time, number, series] | [number, time, series] if is_digits(time, 14) && is_digits(number, 5) => {
                (series, number)
            }
            _ => (stem, &extension[letters.len()..]),
        };
        Self { stem: stem.to_owned(), series: series.to_owned(), number: number.parse().ok() }
    }
}

/// `mp1` for `mp1-2024-05-01_1000`, as `tcpdump -G` names files.
fn without_date(name: &str) -> &str {
    let is_date = |rest: &str| {
        rest.bytes().all(|byte| byte.is_ascii_digit() || b"-_.:T".contains(&byte))
            && rest.bytes().take_while(u8::is_ascii_digit).count() >= 4
    };
    name.match_indices(['-', '_', '.']).find(|(at, _)| is_date(&name[at + 1..])).map_or(name, |(at, _)| &name[..at])
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn the_files_of_a_ring_buffer_share_a_series() {
        for (name, series, number) in [
            ("a/mp1.pcap", "mp1", None),
            ("mp1.pcap12.gz", "mp1", Some(12)),
            ("mp1_00003_20240501100000.pcapng.zst", "mp1", Some(3)),
            ("my_tap_20240501100000_00004.pcapng", "my_tap", Some(4)),
            ("eth0.100", "eth0.100", None),
            ("mp_2.pcap", "mp_2", None),
        ] {
            let file = FileName::of(Path::new(name));
            assert_eq!((file.series.as_str(), file.number), (series, number), "{name}");
        }
    }

    #[test]
    fn only_a_date_is_cut_from_a_name() {
        assert_eq!(["mp-1-2024-05-01_1000", "mp1_1714557600", "mp-12"].map(without_date), ["mp-1", "mp1", "mp-12"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]
        #[test]
        fn any_name_starts_with_its_series(name in "a[-_.0-9µgz]{0,40}") {
            prop_assert!(name.starts_with(without_date(&FileName::of(Path::new(&name)).series)));
        }
    }
}
