use super::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tsndiag_model::{Instant, Nanos, Plan, Priorities, Speed, Window};

/// Node 1 sends to node 2 over the bridge 0.
const TSNKIT: [&str; 6] = [
    "stream,src,dst,size,period,deadline,jitter\n0,1,[2],250,500000,20000,1000\n",
    "link,q_num,rate,t_proc,t_prop\n\"(0, 1)\",8,1,2000,0\n\"(1, 0)\",8,1,2000,0\n\"(0, 2)\",8,1,2000,100\n",
    "link,queue,start,end,cycle\n\"(1, 0)\",0,3000,5000,500000\n\"(0, 2)\",0,7000,9000,500000\n",
    "stream,frame,offset\n0,0,3000\n",
    "stream,link\n0,\"(0, 2)\"\n0,\"(1, 0)\"\n",
    "stream,frame,link,queue\n0,0,\"(1, 0)\",0\n0,0,\"(0, 2)\",0\n",
];

const TSNSCHED: [&str; 2] = [
    r#"{ devices: [{name: "a", defaultPacketSize: 250, defaultHardConstraintTime: 40}, {"name": "b"}],
      "switches": [{"name": "sw", "defaultTimeToTravel": 1.5, "defaultPortSpeed": 125, "ports": [
        {"name": "e0", "connectsTo": "a"},
        {"connectsTo": "b", "portSpeed": 100, "portSpeedSizeUnit": "Mbit", "portSpeedTimeUnit": "s"}]}],
      "flows": [{"name": "f", "sourceDevice": "a", "endDevices": ["b"], "packetPeriodicity": 1,
        "packetPeriodicityUnit": "ms", "hops": [{"currentNodeName": "a", "nextNodeName": "sw"},
        {"currentNodeName": "sw", "nextNodeName": "b"}]}]}"#,
    r#"{"flows": [{"name": "f", "firstSendingTime": 992.0, "hops": [{"currentNodeName": "sw", "priority": 5}]}],
      "switches": [{"name": "sw", "ports": [{"name": "e0", "cycleDuration": 0.0, "prioritySlotsData": []},
        {"name": "swPort1", "cycleDuration": 1000.0, "firstCycleStart": 3.5, "prioritySlotsData": [
          {"priority": 5, "slotsData": [{"slotStart": 990.0, "slotDuration": 20.0}]}]}]}]}"#,
];

const QDJ: &str = "<cnc-config><domain><cuc><stream><stream-id>one</stream-id><talker>
<end-station-interfaces><mac-address>02-00-00-00-00-0A</mac-address></end-station-interfaces>
<traffic-specification><interval><numerator>1</numerator><denominator>4000</denominator></interval>
<max-frames-per-interval>2</max-frames-per-interval><max-frame-size>100</max-frame-size></traffic-specification>
<user-to-network-requirements><max-latency>90000</max-latency></user-to-network-requirements>
<interface-configuration><interface-list><mac-address>02-00-00-00-00-0A</mac-address><interface-name>eth0</interface-name>
<config-list><ieee802-vlan-tag><priority-code-point>5</priority-code-point><vlan-id>7</vlan-id></ieee802-vlan-tag>
</config-list><config-list><time-aware-offset>4000</time-aware-offset></config-list></interface-list>
</interface-configuration></talker><listener><end-station-interfaces><mac-address>02-00-00-00-00-0B</mac-address>
</end-station-interfaces></listener></stream><stream><stream-id>two</stream-id><talker/></stream></cuc></domain></cnc-config>
<interfaces><interface><name>eth0</name><gate-parameter-table><admin-control-list><gate-control-entry><index>0</index>
<gate-states-value>160</gate-states-value><time-interval-value>250000</time-interval-value></gate-control-entry>
</admin-control-list></gate-parameter-table></interface></interfaces>";

const TAPRIO: &str = "tc qdisc replace dev eth1 parent root handle 100 taprio num_tc 3 \\
  map 0 0 0 0 0 1 2 0 0 0 0 0 0 0 0 0 queues 1@0 1@1 1@2 base-time 1000 \\
  sched-entry S 04 30000 sched-entry S 03 70000 fp P E E clockid CLOCK_TAI
tc qdisc replace dev eth1 parent 100:2 cbs idleslope 20000 sendslope -980000 hicredit 30 locredit -1470\n";

const TSNTOOL: &str = "cat > q.txt <<EOF\nt0 01000000b 20000 # control\nt1 10111111b 80000\nt2 00000000b 0\nEOF
tsntool qbvset --device swp1 --entryfile q.txt --basetime 1.5\n";

const TESTBENCH: &str = "Application:\n  ApplicationBaseCycleTimeNS: 500us\nRTC:\n  RtcEnabled: true\n  RtcVid: 9
  RtcNumFramesPerCycle: 4\n  RtcFrameLength: 96\n  RtcSocketPriority: 7\n  RtcDestination: 02:00:00:00:00:0b
RTA:\n  RtaEnabled: false\n  RtaNumFramesPerCycle: 1\n";

fn sources(texts: &[&str]) -> Vec<Source> {
    texts
        .iter()
        .map(|text| Source { file: "box.txt".into(), bytes: text.as_bytes().into(), ..Source::default() })
        .collect()
}

/// As a user gets it: through the written text.
fn plan_of(texts: &[&str]) -> Plan {
    format::read(&import(&sources(texts), Sizes::Wire).unwrap().document.to_toml()).unwrap()
}

fn windows(plan: &Plan, port: &str, priority: u8) -> Vec<(i64, i64)> {
    let schedule = plan[plan.port_named(port).unwrap()].schedule.as_ref().unwrap();
    schedule.windows(priority).into_iter().map(|Window { start, length }| (start.0, length.0)).collect()
}

fn refusal(texts: &[&str]) -> String {
    import(&sources(texts), Sizes::Wire).unwrap_err().to_string()
}

#[test]
fn tsnkit_sizes_include_preamble_and_gap_unless_told_otherwise() {
    let plan = plan_of(&TSNKIT);
    let stream = &plan.streams[0];
    assert_eq!((stream.size, stream.priority, stream.hops.len()), (230, 6, 2));
    assert_eq!((stream.offset, stream.deadline), (Some(Nanos(3_000)), Some(Nanos(23_000))));
    assert_eq!(
        (windows(&plan, "n0:to2", 6), windows(&plan, "n0:to2", 7)),
        (vec![(7_000, 2_000)], vec![(9_000, 498_000)])
    );
    assert_eq!((plan.devices[0].forwarding_delay, plan.links[1].delay), (Some(Nanos(2_000)), Nanos(100)));

    let kept = import(&sources(&TSNKIT), Sizes::Frame).unwrap();
    assert_eq!(kept.document.streams[0].size, 250);
    assert!(kept.notes.iter().any(|note| note.contains("preamble and gap")));
}

#[test]
fn tsnkit_tables_import_alone_and_from_a_spreadsheet() {
    for table in TSNKIT {
        assert!(import(&sources(&[table]), Sizes::Wire).unwrap().missing.iter().any(|it| it.contains("TSNKit's")));
    }
    let mut saved = TSNKIT;
    saved[0] =
        "\u{feff}Tasks\r\n\r\nStream;src;dst;size;period;deadline;jitter\r\n0;1;[2];250,0;500000;20000;1000\r\n;;;\r\n";
    assert_eq!(plan_of(&saved), plan_of(&TSNKIT));
    assert!(refusal(&[&TSNKIT[0].replace("500000", "500.000")]).contains("line 2: period"));
    assert!(refusal(&[&TSNKIT[0].replace(",jitter", "")]).contains("lacks the column jitter"));
    assert!(refusal(&[&TSNKIT[0].replace("500000", "0")]).contains("stream \"s0\": period must be above zero"));
    assert!(refusal(&[TSNKIT[0], TSNKIT[0]]).contains("one schedule at a time"));
}

#[test]
fn queues_that_change_on_the_way_become_one_priority() {
    let (gates, queues) = (TSNKIT[2].replace("2)\",0", "2)\",3"), TSNKIT[5].replace("2)\",0", "2)\",3"));
    let plan = plan_of(&[TSNKIT[0], TSNKIT[1], &gates, &queues]);
    assert_eq!(windows(&plan, "n0:to2", plan.streams[0].priority), [(7_000, 2_000)]);
}

#[test]
fn a_plan_keeps_its_ports_matches_and_taps_under_a_new_schedule() {
    let own = "version = 1\ndevice = [{ name = 'n0', kind = 'bridge' }, { name = 'n2', macs = ['02:00:00:00:00:02'] }]
        link = [{ ends = ['n0:swp3', 'n2:eth0'], speed = '1Gbit/s' }]\ntap = [{ name = 'mp', port = 'n0:swp3' }]
        stream = [{ name = 's0', talker = 'n1', match = { vlan = 5 }, priority = 1, size = 64, period = '1s' }]";
    let plan = plan_of(&[&TSNKIT[..], &[own]].concat());
    assert_eq!(windows(&plan, "n0:swp3", 6), [(7_000, 2_000)]);
    assert_eq!((plan.streams[0].matches.vlan, plan.streams[0].size, plan.taps.len()), (Some(5), 230, 1));
}

#[test]
fn tsnsched_input_and_output_join() {
    let plan = plan_of(&[TSNSCHED[1], TSNSCHED[0]]);
    let stream = &plan.streams[0];
    assert_eq!((stream.priority, stream.period, stream.hops.len()), (5, Nanos::millis(1), 2));
    assert_eq!((stream.offset, stream.deadline), (Some(Nanos::micros(990)), Some(Nanos::micros(1_030))));
    assert_eq!(windows(&plan, "sw:swPort1", 5), [(990_000, 20_000)]);
    assert_eq!(plan.ports[2].schedule.as_ref().unwrap().base_time, Instant(3_500));
    assert_eq!([plan.links[0].speed, plan.links[1].speed], [1_000, 100].map(Speed::mbit));
    assert_eq!(windows(&plan_of(&TSNSCHED[1..]), "sw:swPort1", 5), [(990_000, 20_000)]);
}

#[test]
fn tsnsched_is_read_as_people_hand_it_on() {
    let read = |input: &[u8]| {
        let source = Source { bytes: input.into(), ..Source::default() };
        import(&[source], Sizes::Wire).map(|imported| imported.notes.join("\n")).map_err(|error| error.to_string())
    };
    let input = TSNSCHED[0];
    for variant in [
        format!("```json\n{input}\n```\n"),
        format!("// line 2\n{input}"),
        input.replace("]}", ",\n],}"),
        input.replace("\"e0\",", "\"e0\", \"timeToTravel\": null,"),
    ] {
        assert_eq!(read(variant.as_bytes()), Ok(read(input.as_bytes()).unwrap()), "{variant}");
    }
    assert!(read(input.replace("name: \"a\"", "name: null").as_bytes()).unwrap_err().contains("name is missing"));
    assert!(read(&[b"# S\xfcd\n", input.as_bytes()].concat()).unwrap().contains("not UTF-8"));
}

#[test]
fn qdj_streams_meet_their_talkers_gates() {
    let plan = plan_of(&[QDJ]);
    let stream = &plan.streams[0];
    assert_eq!((stream.size, stream.frames, stream.priority, stream.matches.vlan), (122, 2, 5, Some(7)));
    assert_eq!([Some(stream.period), stream.offset, stream.deadline], [250, 4, 90].map(|it| Some(Nanos::micros(it))));
    assert_eq!(windows(&plan, &plan.port_name(stream.hops[0].port), 5), [(0, 250_000)]);
    assert!(import(&sources(&[QDJ]), Sizes::Wire).unwrap().missing[0].contains("streams two"));
}

#[test]
fn a_stream_that_the_links_do_not_carry_is_kept_without_a_route() {
    let imported = import(&sources(&[TSNKIT[1], TESTBENCH]), Sizes::Wire).unwrap();
    assert!(imported.missing.contains(&"the route of box-Rtc".to_owned()));
}

#[test]
fn taprio_classes_become_priorities() {
    let plan = plan_of(&[TAPRIO]);
    assert_eq!(
        (windows(&plan, "box:eth1", 6), windows(&plan, "box:eth1", 7)),
        (vec![(0, 30_000)], vec![(30_000, 70_000)])
    );
    assert_eq!(plan.links[0].express, Priorities::from_iter([5, 6]));
    assert_eq!(plan.ports[0].shapers, [tsndiag_model::Shaper { priority: 5, idle_slope: Speed::mbit(20) }]);
}

#[test]
fn a_shaper_hangs_on_the_queues_of_the_last_root() {
    let earlier = TAPRIO.replace("0 1 2 0", "1 0 2 0");
    assert_eq!(plan_of(&[&format!("{earlier}{TAPRIO}")]), plan_of(&[TAPRIO]));
}

#[test]
fn tsntool_takes_port_and_base_time_from_its_command() {
    let plan = plan_of(&[TSNTOOL]);
    assert_eq!(windows(&plan, "box:swp1", 6), [(0, 20_000)]);
    assert_eq!(plan.ports[0].schedule.as_ref().unwrap().base_time, Instant(1_500_000_000));
    assert_eq!(windows(&plan_of(&["[t0/00000001/10][t1/10000000/20]"]), "box:p1", 7), [(10, 20)]);
    assert!(refusal(&["t0 00000001b 10\nt1 00000002b 10"]).contains("line 2"));
}

#[test]
fn testbench_classes_have_their_fixed_priority_not_the_sockets() {
    let plan = plan_of(&[TESTBENCH]);
    let [stream] = plan.streams.as_slice() else { panic!("{plan:?}") };
    assert_eq!((stream.priority, stream.size, stream.frames, stream.period), (4, 100, 4, Nanos::micros(500)));
    assert_eq!(
        (stream.matches.frame_id, plan.device_with(stream.matches.dst.unwrap())),
        (Some(0x8000), Some(stream.listeners[0]))
    );
}

#[test]
fn other_files_are_refused_unless_they_came_with_a_folder() {
    assert!(refusal(&[TAPRIO, "hello"]).contains("nothing to import"));
    let mut found = sources(&[TAPRIO, "hello"]);
    found[1].optional = true;
    assert!(import(&found, Sizes::Wire).unwrap().notes.iter().any(|note| note == "nothing to import in box.txt"));
    assert_eq!(import(&found[1..], Sizes::Wire).unwrap_err(), ImportError::Nothing);
    assert!(refusal(&[&" ".repeat(MAX_BYTES + 1)]).contains("32 MiB"));
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1_000, ..Config::default() })]

    #[test]
    fn a_damaged_source_is_refused_or_gives_a_readable_plan(
        (set, file, at, cut) in (0..6_usize, 0..6_usize, 0..2_000_usize, 0..6_usize),
        new in "[0-9]{0,20}|[-µ:\"\n,.<{\\[]{1,2}",
    ) {
        let sets: [&[&str]; 6] = [&TSNKIT, &TSNSCHED, &[QDJ], &[TAPRIO], &[TSNTOOL], &[TESTBENCH]];
        let mut sources = sources(sets[set]);
        let bytes = &mut sources[file % sets[set].len()].bytes;
        let at = at % (bytes.len() - cut);
        bytes.splice(at..at + cut, new.bytes());
        if let Ok(imported) = import(&sources, Sizes::Wire) {
            prop_assert_eq!(format::read(&imported.document.to_toml()).ok(), imported.document.resolve().ok());
        }
    }
}
