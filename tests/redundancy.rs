//! Faults of seamless redundancy that lose no frame, or lose them where the paths meet.

use crate::support::{Folder, classes, wire};
use crate::traffic::{likely, setting};
use serde_json::Value;

/// Two talkers and a listener on two bridges. With `joined`, the paths meet at a third before the listener.
fn plan(redundancy: &str, joined: bool) -> String {
    let mut plan = "version = 1\n".to_owned();
    for (number, name) in
        ["mu1", "mu2", "mu3", "ied", "swa", "swb", "swc"].iter().enumerate().take(6 + usize::from(joined))
    {
        let kind = if name.starts_with("sw") { "kind = 'bridge'\nforwarding_delay = '2us'" } else { "" };
        plan += &format!("[[device]]\nname = '{name}'\nmacs = ['02:00:00:00:00:0{}']\n{kind}\n", number + 1);
    }
    let end = if joined { "swc" } else { "ied" };
    let mut link =
        |one: &str, other: &str| plan += &format!("[[link]]\nends = ['{one}', '{other}']\nspeed = '1Gbit/s'\n");
    for lan in ["a", "b"] {
        (1..4).for_each(|unit| link(&format!("mu{unit}:{lan}"), &format!("sw{lan}:p{unit}")));
        link(&format!("sw{lan}:p4"), &format!("{end}:{lan}"));
    }
    joined.then(|| link("swc:p1", "ied:p1"));
    for unit in 1..4 {
        let route = |lan: &str| format!("['mu{unit}', 'sw{lan}', {}'ied']", if joined { "'swc', " } else { "" });
        plan += &format!(
            "[[stream]]\nname = 'sv{unit}'\ntalker = 'mu{unit}'\nlisteners = ['ied']\npriority = 4\nsize = 74\nperiod = '1ms'\n\
             match = {{ src = '02:00:00:00:00:0{unit}', ethertype = 0x88b5 }}\nredundancy = '{redundancy}'\nroutes = [{}, {}]\n",
            route("a"),
            route("b")
        );
    }
    let ports = ["swa:p4"].into_iter().chain(joined.then_some("swc:p1"));
    ports.zip(1..).fold(plan, |plan, (port, tap)| {
        plan + &format!("[[tap]]\nname = 'mp{tap}'\nport = '{port}'\nclock = 'ptp'\nprecision = '50ns'\n")
    })
}

/// `frame` gives what follows the VLAN tag of a unit's frame in a cycle, unless there is none.
fn capture(later: u64, frame: impl Fn(u64, u64) -> Option<Vec<u8>>) -> Vec<u8> {
    let record = |(cycle, unit): (u64, u64)| {
        let bytes =
            [vec![1, 0, 0x5e, 0, 0, unit as u8, 2, 0, 0, 0, 0, unit as u8, 0x81, 0, 0x80, 5], frame(cycle, unit)?]
                .concat();
        Some(wire::record(wire::START + cycle * 1_000_000 + unit * 100_000 + later, &bytes))
    };
    let all = (0..900).flat_map(|cycle| (1..4).map(move |unit| (cycle, unit)));
    [wire::pcap(0, []), all.filter_map(record).flatten().collect()].concat()
}

fn with_lans(lan_of: fn(u64) -> u8) -> Value {
    let folder = Folder::new();
    folder.write("plan.toml", plan("prp", false));
    let trailer =
        |cycle: u64, unit: u64| [(cycle as u16).to_be_bytes(), [lan_of(unit) << 4, 52], [0x88, 0xfb]].concat();
    folder.write(
        "mp1.pcap",
        capture(0, |cycle, unit| Some([vec![0x88, 0xb5], vec![0; 46], trailer(cycle, unit)].concat())),
    );
    folder.analyze(&["."])
}

#[test]
fn a_station_whose_frames_name_the_other_lan_has_its_cables_swapped() {
    assert_eq!(with_lans(|_| 0xb)["verdict"], "healthy");
    assert_eq!(likely(&with_lans(|unit| if unit == 2 { 0xb } else { 0xa })), ["WrongCabling at mu2"]);
}

#[test]
fn frames_that_stay_away_behind_the_junction_after_a_restart_are_discarded_there() {
    let folder = Folder::new();
    folder.write("plan.toml", plan("802.1CB", true));
    for (tap, later, back) in [("mp1.pcap", 0, 320), ("mp2.pcap", 2_500, 700)] {
        let frame = |cycle: u64, unit: u64| {
            let number = if unit == 1 && cycle >= 300 { cycle.wrapping_sub(320) } else { cycle } as u16;
            let bytes = [&[0xf1, 0xc1, 0, 0][..], &number.to_be_bytes(), &[0x88, 0xb5], &[0; 46]].concat();
            (unit != 1 || !(300..back).contains(&cycle)).then_some(bytes)
        };
        folder.write(tap, capture(later, frame));
    }
    let report = folder.analyze(&["."]);
    assert!(classes(&report, "symptoms").contains(&"DiscardedAfterPause"), "{}", report["symptoms"]);
    assert!(likely(&report).contains(&"StreamNotForwarded at swc:p1".to_owned()), "{}", report["causes"]);
    assert!(setting(&report).contains("for 401 ms"), "{}", setting(&report));
}
