use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tsndiag_model::{Instant, Nanos, Priorities, Speed};

const LISTING: &str = "\
qdisc taprio 100: dev eth1 root refcnt 5 tc 3 map 0 0 0 0 0 1 2 0 0 0 0 0 0 0 0 0
queues offset 0 count 2 offset 2 count 1 offset 3 count 1
clockid TAI\tbase-time 1700000000123456789 cycle-time 1000000 cycle-time-extension 0
\tindex 0 cmd S gatemask 0x4 interval 250000
\tindex 1 cmd S gatemask 0 interval 50000
\tindex 2 cmd S gatemask 0x3 interval 700000

 Sent 900 bytes 9 pkt (dropped 0, overlimits 0 requeues 0)
 backlog 0b 0p requeues 0
qdisc etf 8001: dev eth1 parent 100:4 clockid TAI delta 150000 offload on deadline_mode off skip_sock_check off
 Sent 800 bytes 8 pkt (dropped 3, overlimits 2 requeues 0)
 backlog 0b 0p requeues 0
qdisc cbs 8002: dev eth1 parent 100:3 hicredit 31 locredit -1470 sendslope -980000 idleslope 20000 offload 0
";
const JSON: &str = r#"[{"kind":"taprio","handle":"100:","dev":"eth1","root":true,"options":{"tc":3,
"map":[0,0,0,0,0,1,2,0,0,0,0,0,0,0,0,0],"queues":[{"offset":0,"count":2},{"offset":2,"count":1},{"offset":3,"count":1}],
"clockid":"TAI","base_time":1700000000123456789,"cycle_time":1000000,"schedule":[{"gatemask":"0x4","interval":250000},
{"gatemask":"0","interval":50000},{"gatemask":"0x3","interval":700000}]}}]"#;
const COMMAND: &str = "\
$ sudo tc qdisc replace dev eth1 parent root handle 100 taprio num_tc 3 \\
> map 0 0 0 0 0 1 2 0 0 0 0 0 0 0 0 0 queues 2@0 1@2 1@3 \\
> base-time 1700000000123456789 sched-entry S 04 250000 sched-entry S 00 50000
  sched-entry S 03 700000 clockid CLOCK_TAI
";
const SESSION: &str = "\
root@edge:~# ethtool eth1
Settings for eth1:
\tAdvertised link modes:  100baseT/Full
\t                        1000baseT/Full
\tSpeed: 100Mb/s
\tDuplex: Half
\tLink detected: yes
root@edge:~# ethtool -S eth1 | grep -v ': 0'
     rx queue 0: drops: 7
root@edge:~# ip -s -d link show dev eth1.5
7: eth1.5@eth1: <BROADCAST,UP,LOWER_UP> mtu 1500 qdisc noqueue state UP
    link/ether 02:00:00:00:00:07 brd ff:ff:ff:ff:ff:ff
    vlan protocol 802.1Q id 5 <REORDER_HDR>
      egress-qos-map { 2:5 3:6 }
    RX:  bytes packets errors dropped  missed   mcast
          6000      60      4       0       0       0
and then it stopped
";
const YANG: &str = r#"<?xml version="1.0"?>
<interfaces xmlns:s="urn:sched"><interface><name>p1</name><s:gate-parameter-table>
<s:oper-control-list>
<s:gate-control-entry><s:index>1</s:index><s:gate-states-value>63</s:gate-states-value>
<s:time-interval-value>900</s:time-interval-value></s:gate-control-entry>
<s:gate-control-entry><s:index>0</s:index><s:gate-states-value>64</s:gate-states-value>
<s:time-interval-value>100</s:time-interval-value></s:gate-control-entry>
</s:oper-control-list>
<s:oper-cycle-time><s:numerator>1</s:numerator><s:denominator>1000000</s:denominator></s:oper-cycle-time>
<s:oper-base-time><s:seconds>37</s:seconds><s:nanoseconds>5</s:nanoseconds></s:oper-base-time>
</s:gate-parameter-table></interface></interfaces>
<bridges/>
"#;
const TABLE: &str = "stream,max latency [us],lost\nio,12.5,0\nio,99.25,2\n";

fn export(text: &str) -> Export {
    read("file", text.as_bytes(), &Options::default()).unwrap()
}

fn refusal(text: &str) -> String {
    read("file", text.as_bytes(), &Options::default()).unwrap_err().to_string()
}

fn states(text: &str) -> Vec<State> {
    export(text).readings.into_iter().map(|reading| reading.state).collect()
}

fn gates(text: &str) -> Gates {
    export(text).gates().next().unwrap().1.clone()
}

fn hard_wrapped(text: &str, width: usize) -> String {
    let text = text.replace('\t', "        ");
    let pieces = text.lines().flat_map(|line| line.as_bytes().chunks(width));
    pieces.map(|piece| String::from_utf8_lossy(piece) + "\n").collect()
}

#[test]
fn the_three_forms_of_taprio_give_the_same_schedule() {
    let schedule_of = |text| gates(text).by_tagged_priority(gates(text).list().unwrap(), &[]);
    let schedule = schedule_of(LISTING);
    assert_eq!((schedule.base_time, schedule.cycle), (Instant(1_700_000_000_123_456_789), Nanos::millis(1)));
    let open: Vec<u8> = schedule.entries.iter().map(|entry| entry.open.0).collect();
    assert_eq!(open, [0x40, 0, 0xbf]);
    assert_eq!(gates(JSON), gates(LISTING));
    assert_eq!((schedule_of(COMMAND), gates(COMMAND).running), (schedule, None));
}

#[test]
fn shapers_keep_their_queue_settings_and_statistics() {
    let [State::Qdisc(root), State::Qdisc(etf), State::Qdisc(cbs)] = &states(LISTING)[..] else { panic!() };
    assert_eq!(root.classes.as_ref().unwrap().priorities_in_queue(2), Priorities(0x20));
    assert_eq!((etf.etf.as_ref().unwrap().delta, etf.offloaded), (Nanos::micros(150), true));
    assert_eq!(etf.statistics.map(|it| (it.sent, it.dropped, it.overlimits)), Some((8, 3, 2)));
    assert_eq!((cbs.idle_slope.unwrap(), cbs.parent), (Speed::mbit(20), Parent::Class { major: 0x100, minor: 3 }));
}

#[test]
fn a_pending_list_without_a_key_is_read() {
    let pending = r#"700000}],{"base_time":9,"cycle_time":5,"schedule":[{"gatemask":"0xff","interval":5}]}"#;
    let gates = gates(&JSON.replace("700000}]", pending));
    assert_eq!((gates.running.unwrap().entries.len(), gates.admin.unwrap().base_time), (3, Some(Instant(9))));
}

#[test]
fn a_list_that_lost_a_line_is_not_used() {
    let export = export(&LISTING.replace("\tindex 1 cmd S gatemask 0 interval 50000\n", ""));
    assert_eq!((export.gates().count(), export.not_understood_count), (0, 1));
}

#[test]
fn a_refused_command_keeps_its_error() {
    let text = "tc qdisc add dev eth0 parent 1:2 cbs idleslope 1000 offload 1\nError: no such luck.\n";
    let [State::Qdisc(cbs)] = &states(text)[..] else { panic!() };
    assert_eq!(cbs.refusal, Some(Line { number: 2, text: "Error: no such luck.".into() }));
}

#[test]
fn a_paste_gives_each_command_its_readings() {
    let export = export(SESSION);
    assert_eq!((export.host.as_deref(), &export.addresses[..]), (Some("edge"), &[Mac([2, 0, 0, 0, 0, 7])][..]));
    assert_eq!(export.not_understood, [Line { number: 17, text: "and then it stopped".into() }]);
    assert_eq!(export.readings[1].interface.as_deref(), Some("eth1"));
    let [State::Link(link), State::Counters(driver), State::Interface(vlan), State::Counters(kernel)] =
        &states(SESSION)[..]
    else {
        panic!()
    };
    assert_eq!((link.speed.as_ref().unwrap().value, link.advertised), (Speed::mbit(100), Some(Speed::mbit(1000))));
    assert_eq!((driver[0].0.as_str(), driver[0].1.value), ("rx queue 0: drops", 7));
    assert_eq!(vlan.vlan, Some(VlanInterface { id: 5, egress_map: vec![(2, 5), (3, 6)] }));
    assert_eq!((kernel[2].0.as_str(), kernel[2].1.value), ("rx_errors", 4));
}

#[test]
fn a_paste_from_two_hosts_is_refused() {
    assert!(
        refusal(&format!("{SESSION}root@core:~# tc qdisc\n{LISTING}"))
            .starts_with("line 18: the prompts name two hosts")
    );
}

#[test]
fn wrapping_quoting_and_colour_change_nothing() {
    for width in 48..120 {
        assert_eq!(states(&hard_wrapped(LISTING, width)), states(LISTING), "{width}");
        assert_eq!(states(&hard_wrapped(JSON, width)), states(JSON), "{width}");
    }
    let quoted: String = LISTING.lines().map(|line| format!("> \x1b[1m{line}\x1b[0m\r\n")).collect();
    assert_eq!(states(&quoted), states(LISTING));
    let twice: String = SESSION.lines().map(|line| format!("> > {line}\n")).collect();
    assert_eq!(states(&twice), states(SESSION));
}

#[test]
fn all_four_forms_of_lldpcli_give_the_same_neighbour() {
    let forms = [
        "Interface:    eth0.5, via: LLDP, RID: 1\n  Chassis:\n    ChassisID: mac 02:00:00:00:00:01\n    SysName: id\n  Port:\n    PortID: ifname p2\n",
        "lldp.eth0.5.via=LLDP\nlldp.eth0.5.rid=1\nlldp.eth0.5.chassis.mac=02:00:00:00:00:01\nlldp.eth0.5.chassis.name=id\nlldp.eth0.5.port.ifname=p2\n",
        r#"{"lldp":{"interface":{"eth0.5":{"via":"LLDP","rid":"1","chassis":{"id":{"id":{"value":"02:00:00:00:00:01"}}},"port":{"id":{"value":"p2"}}}}}}"#,
        r#"{"lldp":[{"interface":[{"name":"eth0.5","via":"LLDP","rid":"1","chassis":[{"id":[{"value":"02:00:00:00:00:01"}],"name":[{"value":"id"}]}],"port":[{"id":[{"value":"p2"}]}]}]}]}"#,
    ];
    let [chassis, name, port] = ["02:00:00:00:00:01", "id", "p2"].map(|text| Some(text.to_owned()));
    let neighbour = State::Neighbour(Neighbour { chassis, name, port, ..Neighbour::default() });
    for form in forms {
        let reading = export(form).readings.remove(0);
        assert_eq!((reading.interface.as_deref(), &reading.state), (Some("eth0.5"), &neighbour));
    }
}

#[test]
fn yang_masks_are_decimal_and_entries_go_by_index() {
    let list = gates(YANG).running.unwrap();
    assert_eq!((list.base_time, list.cycle), (Some(Instant(37_000_000_005)), Some(Nanos(1000))));
    assert_eq!(list.entries.iter().map(|entry| entry.mask).collect::<Vec<_>>(), [64, 63]);
}

#[test]
fn broken_and_bottomless_documents_are_refused_with_their_line() {
    assert_eq!(refusal(&JSON[..JSON.len() - 9]), "line 4: not valid JSON: it is cut off");
    assert!(refusal(&YANG.replace("</name>", "</nome>")).starts_with("line 2: not valid XML"));
    assert!(refusal(&"<a b='/>'><!-- </a> -->".repeat(100_000)).contains("nested deeper"));
    assert!(refusal(&"[{\"a\":".repeat(100_000)).contains("recursion limit"));
}

#[test]
fn frames_in_flight_are_no_loss_in_a_testbench_log() {
    let log = "[17.1]: [INFO]: RtcSent=900 | RtcReceived=772 | RtcOnewayMax=41 [us] | RtcRttOutliers=0 | DcpSent=0 | DcpReceived=0\n";
    let [_, State::Stream(clean)] = &states(log)[..] else { panic!() };
    assert_eq!((&clean.lost, clean.max_latency.as_ref().map(|it| it.value)), (&None, Some(Nanos::micros(41))));
    let log = format!("{log}[17.2]: [WARNING]: RtcRx: frame[801] SequenceCounter mismatch: 800!\n");
    let [_, State::Stream(lossy)] = &states(&log)[..] else { panic!() };
    assert_eq!(lossy.lost.as_ref().map(|it| (it.value, it.line.number)), Some((1, 2)));
}

#[test]
fn a_spreadsheets_table_reads_like_the_clean_one() {
    let saved = "Monitor 3;;\n;;\nStream;Max. Latency (µs);Lost\nio;12,5;0\n;;\nio;99,25;2\n";
    let with_units = "stream,max latency,lost\n,[us],\nio,99.25,2\nTotal,99.25,2\n";
    for text in [TABLE, saved, with_units] {
        let [State::Stream(stream)] = &states(text)[..] else { panic!() };
        assert_eq!(
            (stream.max_latency.as_ref().unwrap().value, stream.lost.as_ref().unwrap().value),
            (Nanos(99_250), 2)
        );
    }
}

#[test]
fn an_ambiguous_table_names_the_flag_that_settles_it() {
    assert!(refusal("time,offset\n1,25\n").contains("--column offset=2:us"));
    assert!(refusal("time;offset_us\n1;1.250\n").contains("decimal=point"));
    let columns =
        [("offset", "Abweichung:us"), ("decimal", "point")].map(|(a, b)| (a.to_owned(), b.to_owned())).to_vec();
    let export = read("file", b"time;Abweichung\n1;-1.250\n", &Options { columns, device: None }).unwrap();
    assert_eq!(export.offsets[0].samples[0].offset, Nanos(-1250));
}

#[test]
fn frame_times_keep_every_digit() {
    let table =
        export("frame.time_epoch,eth.dst,frame.len\n1700000000.123456789,02:00:00:00:00:01,96\n").frames.unwrap();
    let mut seen = Vec::new();
    table.replay(&Plan::default(), |frame| seen.push((frame.time, frame.size)));
    assert_eq!((seen, table.absolute), (vec![(Instant(1_700_000_000_123_456_789), 100)], true));

    let header = r#""No.","Time","Source","Destination","Protocol","Length","Info""#;
    let row = r#""4","0.001000","Maker_00:00:02","Maker_00:00:01","PNIO","60","RTC1, ID:0x8001, Len:  40, Cycle:   32 (Valid)""#;
    let (table, mut seen) = (export(&format!("{header}\n{row}\n")).frames.unwrap(), Vec::new());
    table.replay(&Plan::default(), |frame| seen.push((frame.number, frame.frame_id, frame.counter.map(|it| it.value))));
    assert_eq!((seen, table.absolute), (vec![(4, Some(0x8001), Some(32))], false));
}

#[test]
fn times_of_day_run_on_over_midnight() {
    let table = export("time,stream\n23:59:59.9995,io\n00:00:00.0005,io\n").frames.unwrap();
    let mut seen = Vec::new();
    table.replay(&Plan::default(), |frame| seen.push((frame.number, frame.time - Instant(0) - Nanos::secs(86_400))));
    assert_eq!(seen, [(2, Nanos::micros(-500)), (3, Nanos::micros(500))]);
}

#[test]
fn a_planners_file_is_pointed_to_the_importer() {
    assert!(refusal("link,queue,start,end,cycle\n\"(0, 1)\",0,0,800,1000\n").contains("tsndiag plan import"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn spliced_exports_never_panic(
        parts in prop::collection::vec((0..6_usize, 0..900_usize, 0..900_usize, "[ -~\n]{0,4}|9{19,40}|µ"), 1..5)
    ) {
        let samples = [LISTING, JSON, COMMAND, SESSION, YANG, TABLE];
        let piece = |(sample, one, other, glue): &(usize, usize, usize, String)| {
            let text = samples[*sample];
            format!("{}{glue}{}", &text[..one % text.len()], &text[other % text.len()..])
        };
        let text: String = parts.iter().map(piece).collect();
        if let Ok(export) = read("file", text.as_bytes(), &Options::default()) {
            prop_assert!(export.not_understood_count <= text.lines().count());
        }
    }

    #[test]
    fn a_typed_schedule_comes_back(base in 0..i64::MAX, entries in prop::collection::vec((0..256_u32, 1..u32::MAX), 1..40)) {
        let typed: String = entries.iter().map(|(mask, time)| format!(" \\\n sched-entry S {mask:02x} {time}")).collect();
        let list = gates(&format!("tc qdisc add dev e root taprio base-time {base}{typed}")).admin.unwrap();
        prop_assert_eq!(list.base_time, Some(Instant(base)));
        prop_assert_eq!(list.entries.iter().map(|it| (it.mask, it.duration.0 as u32)).collect::<Vec<_>>(), entries);
    }
}
