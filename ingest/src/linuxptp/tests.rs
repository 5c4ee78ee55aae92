use super::*;
use proptest::prelude::*;
use tsndiag_model::{Instant, Nanos};

fn of(text: &str) -> Readings {
    read_bytes(text.as_bytes())
}

fn events(log: &Log) -> Vec<Event> {
    log.entries.iter().map(|entry| entry.event).collect()
}

const LOG: &str = "\
ptp4l[10.001]: port 1 (eth0): LISTENING to MASTER on ANNOUNCE_RECEIPT_TIMEOUT_EXPIRES
ptp4l[10.002]: selected local clock 020000.fffe.000005 as best master
ptp4l[11.000]: master offset -1700000000123456789 s0 freq      -0 path delay      -215
ptp4l[12.000]: rms   31 max   55 freq -12001 +/-  14 delay   412 +/-   1
ptp4l[13.000]: port 1 (eth0): SLAVE to FAULTY on FAULT_DETECTED (FT_UNSPECIFIED)
";

#[test]
fn both_forms_of_sample_keep_every_digit() {
    let readings = of(LOG);
    let samples: Vec<Sample> = readings.logs[0].entries.iter().filter_map(Entry::sample).collect();
    assert_eq!((samples[0].offset, samples[0].delay), (Nanos(-1_700_000_000_123_456_789), Some(Nanos(-215))));
    assert_eq!((samples[1].peak, samples[1].state, samples[1].frequency), (Some(Nanos(55)), None, -12001));
    assert_eq!(readings.logs[0].interfaces[&1], "eth0");
    assert_eq!(readings.own_addresses, ["02:00:00:00:00:05".parse().unwrap()]);
    assert_eq!(readings.understood, [1, 2, 3, 4, 5]);
}

#[test]
fn every_prefix_gives_the_same_entries() {
    let clean = events(&of(LOG).logs[0]);
    for (prefix, host) in [
        ("Mar  3 10:00:01 io1 ptp4l[77]: [T] ", Some("io1")),
        ("2026-03-03T10:00:01+0100 io1 ptp4l[77]: ptp4l[T]: ", Some("io1")),
        ("Mar  3 10:00:01 io1 daemon.info ptp4l: [T] ", Some("io1")),
        ("[  10.000123] io1 start.sh[77]: ptp4l[T]: [gptp.cfg:6] ", Some("io1")),
        ("ptp4l[T]: left ", None),
        ("[T] ", None),
    ] {
        let rewrite = |line: &str| format!("{}{}\n", prefix.replace("[T]", &line[5..13]), &line[15..]);
        let readings = of(&LOG.lines().map(rewrite).collect::<String>());
        assert_eq!((readings.logs.len(), readings.host.as_deref()), (1, host), "{prefix}");
        assert_eq!(events(&readings.logs[0]), clean, "{prefix}");
    }
}

#[test]
fn lines_wrapped_at_any_column_give_the_same_entries() {
    for width in 40..90 {
        let wrap =
            |line: &'static str| line.as_bytes().chunks(width).map(|part| str::from_utf8(part).unwrap().trim_end());
        let text = LOG.lines().flat_map(wrap).collect::<Vec<_>>().join("\n");
        assert_eq!(events(&of(&text).logs[0]), events(&of(LOG).logs[0]), "width {width}");
    }
}

#[test]
fn instances_are_kept_apart_and_the_journals_copies_dropped() {
    let readings = of("\
Mar 3 10:00:01 a ptp4l[1]: [5.000] master offset 1 s2 freq +1 path delay 9
Mar 3 10:00:01 a ptp4l[1]: ptp4l[5.000]: master offset 1 s2 freq +1 path delay 9
Mar 3 10:00:01 a ptp4l[2]: [5.100] master offset 2 s2 freq +1 path delay 9
Mar 3 10:00:01 a phc2sys[3]: [5.200] CLOCK_REALTIME phc offset 3 s2 freq +1 delay 500
Mar 3 10:00:01 a phc2sys[3]: [5.200] eth1 sys offset 4 s2 freq +1 delay 500
Mar 3 10:00:02 a ptp4l[1]: [6.000] master offset 5 s2 freq +1 path delay 9
Mar 3 10:00:02 a ptp4l[1]: [6.100] something new");
    let shape: Vec<_> =
        readings.logs.iter().map(|log| (log.entries.len(), log.clock.as_deref(), log.superseded)).collect();
    assert_eq!(
        shape,
        [(2, None, false), (1, None, false), (1, Some("CLOCK_REALTIME"), false), (1, Some("eth1"), false)]
    );
    assert_eq!(readings.understood, [1, 2, 3, 4, 5, 6]);
}

#[test]
fn a_restart_begins_a_new_log_and_the_latest_survives_the_limit() {
    let run =
        |k: usize| format!("ptp4l[{k}0.000]: selected /dev/ptp0 as PTP clock\nptp4l[{k}1.000]: port 1: link up\n");
    let logs = of(&(1..=300).map(run).collect::<String>()).logs;
    let current: Vec<_> = logs.iter().filter(|log| !log.superseded).map(|log| log.end).collect();
    assert_eq!((logs.len(), current), (MAX_ITEMS, vec![Instant(3_001_000_000_000)]));
}

#[test]
fn pmc_is_read_with_and_without_indentation() {
    let text = "sending: GET CURRENT_DATA_SET\n\t020000.fffe.000005-0 seq 0 RESPONSE MANAGEMENT CURRENT_DATA_SET \n\
                \t\toffsetFromMaster -12.0\n\t\tgmPresent true\n\t\tclockAccuracy 0xfe\n";
    for text in [text.to_owned(), text.replace('\t', "")] {
        let response = &of(&text).responses[0];
        assert_eq!(
            ["offsetFromMaster", "gmPresent", "clockAccuracy"].map(|key| response.integer(key)),
            [-12, 1, 254].map(Some)
        );
    }
}

#[test]
fn a_configuration_ends_where_other_output_begins() {
    let readings =
        of("# gPTP\n[global]\ntransportSpecific\t0x1 # AS\n[eth0]\nlogSyncInterval -3\nSettings for eth0:\n");
    let settings = &readings.configurations[0].settings;
    assert_eq!((settings[0].integer(), settings[1].interface.as_deref()), (Some(1), Some("eth0")));
    assert_eq!(readings.understood, [1, 2, 3, 4, 5]);
    assert!(of("[global]\nworkgroup = HOME\n").is_empty());
}

#[test]
fn process_lists_and_other_daemons_show_who_steers() {
    let readings = of("\
root       412  0.0  0.1  2400  1600 ?  Ss  09:12  0:03 /usr/sbin/ptp4l -mS -i eth0 --domainNumber=3
  430 ?        00:00:00 systemd-timesyn
_chrony    501     1  0 09:12 ?        00:00:00 /usr/sbin/chronyd -x
root       777  0.0  0.0  6000   700 pts/0 S+ 09:30 0:00 grep ntpd
Mar 3 10:00:01 a ntpd[9]: time reset +37.000 s
Mar 3 10:00:09 a ntpd[9]: ntpd exiting on signal 15
pi@a:~$ sudo phc2sys -s eth0 -O 0 -m | tee log");
    let services: Vec<_> = readings.services.iter().map(|service| (service.name, service.steers)).collect();
    assert_eq!(services, [("systemd-timesyncd", true), ("chronyd", false), ("ntpd", false)]);
    let [ptp4l, phc2sys] = &readings.processes[..] else { panic!("{:?}", readings.processes) };
    assert!(ptp4l.has_flag('S') && !ptp4l.has_flag('P'));
    assert_eq!((ptp4l.pid, ptp4l.values("--domainNumber").next()), (Some(412), Some("3")));
    assert_eq!((phc2sys.pid, phc2sys.arguments.len()), (None, 5));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_sample_reads_back_as_written(offset: i64, frequency: i64, delay: i64) {
        let sample = Sample { offset: Nanos(offset), peak: None, state: Some(ServoState::Locked), frequency, delay: Some(Nanos(delay)) };
        let readings = of(&format!("ptp4l[1.000]: master {sample} path delay {delay}"));
        prop_assert_eq!(events(&readings.logs[0]), [Event::Sample(sample)]);
    }

    #[test]
    fn damaged_text_never_panics(at in 0..LOG.len(), cut in 0..40usize, junk in "[\\[\\]:. \n0-9µ#-]{0,12}|\\PC{0,12}") {
        let text = format!("{}{junk}{}\n[global]\n{junk}\n1 ptp4l {junk}", &LOG[..at], &LOG[(at + cut).min(LOG.len())..]);
        prop_assert!(of(&text).understood.is_sorted_by(|a, b| a < b));
    }
}
