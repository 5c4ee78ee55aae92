use super::*;

/// A talker, two bridges and a listener at 1 Gbit/s. The stream takes 1,664 ns on the wire.
fn line(link_keys: &str, more: &str) -> Plan {
    let devices =
        [("a", "end-station"), ("s1", "bridge"), ("s2", "bridge"), ("b", "end-station")].map(|(name, kind)| {
            let delay = if kind == "bridge" { "forwarding_delay = '2us'" } else { "" };
            format!("[[device]]\nname = '{name}'\nkind = '{kind}'\n{delay}\n")
        });
    let links = ["'a:1', 's1:1'", "'s1:2', 's2:1'", "'s2:2', 'b:1'"]
        .map(|ends| format!("[[link]]\nends = [{ends}]\nspeed = '1Gbit/s'\ndelay = '100ns'\n{link_keys}\n"));
    let text = format!("version = 1\n{}{}{}{more}", devices.concat(), links.concat(), stream("one", 200, "25us"));
    crate::format::read(&text).unwrap()
}

fn stream(name: &str, size: u32, offset: &str) -> String {
    format!(
        "[[stream]]\nname = '{name}'\ntalker = 'a'\nlisteners = ['b']\nmatch = {{ frame_id = {size} }}\n\
         priority = 6\nsize = {size}\nperiod = '1ms'\noffset = '{offset}'\n"
    )
}

fn gates(window_opens: &str, window: &str) -> String {
    format!(
        "[[schedule]]\nports = ['s1:2', 's2:2']\ncycle = '1ms'\nentries = [{{ open = [7], duration = '{window_opens}' }}, \
         {{ open = [6], duration = '{window}' }}, {{ open = [0], duration = '100us' }}]\n"
    )
}

/// A Sync and its Follow_Up may be ahead of a frame even at its talker.
const PTP_MESSAGES: i64 = 672 + 912;

fn last_hop(plan: &Plan, stream: usize) -> Option<Passage> {
    predict(plan).passage(StreamId(stream), 2)
}

#[test]
fn gates_keep_other_traffic_out_of_the_way() {
    let passage = last_hop(&line("", &gates("20us", "70us")), 0).unwrap();
    assert_eq!(passage.earliest, Nanos(25_000 + 2 * 1_764));
    assert_eq!(passage.latest, Nanos(25_000 + PTP_MESSAGES + 2 * 3_764));
}

#[test]
fn a_frame_waits_for_its_window() {
    let plan = line("", &gates("50us", "70us"));
    assert_eq!(last_hop(&plan, 0).unwrap().earliest, Nanos(50_000 + 1_764));
    assert_eq!(predict(&plan).passage(StreamId(0), 1).unwrap().gate_wait, Nanos(50_000 - 28_764));
}

#[test]
fn a_window_shorter_than_the_frame_lets_nothing_pass() {
    assert_eq!(last_hop(&line("", &gates("20us", "1us")), 0), None);
}

#[test]
fn preemption_shortens_the_wait_behind_other_traffic() {
    let waits = ["", "express = [6, 7]"].map(|keys| {
        let passage = last_hop(&line(keys, ""), 0).unwrap();
        passage.latest - passage.unhindered
    });
    assert_eq!(waits, [Nanos(2 * 12_336 + 3 * PTP_MESSAGES), Nanos(2 * 1_144 + 3 * PTP_MESSAGES)]);
}

#[test]
fn a_small_frame_catches_up_with_the_large_one_before_it() {
    let plan = line("", &stream("small", 64, "26760ns"));
    assert_eq!(last_hop(&plan, 1).unwrap().unhindered, last_hop(&plan, 0).unwrap().unhindered + Nanos(1_760));
}

#[test]
fn the_remaining_time_ends_when_the_listener_has_the_last_bit() {
    let plan = line("", "");
    assert_eq!(least_remaining(&plan, &plan.streams[0], 1), Nanos(2 * 1_764));
}

#[test]
fn redundant_copies_usually_take_one_place_at_a_port_that_their_paths_share() {
    let parallel = "[[link]]\nends = ['s1:3', 's2:3']\nspeed = '1Gbit/s'\ndelay = '100ns'\n";
    let routes = "redundancy = '802.1CB'\nroutes = [['a', 's1:2', 's2', 'b'], ['a', 's1:3', 's2', 'b']]\n";
    let plan = line("", &format!("{routes}{parallel}"));
    let predicted = predict(&plan);
    let last_port = plan.port_named("s2:2").unwrap();
    let hops = plan.streams[0].hops.iter().enumerate().filter(|(_, hop)| hop.port == last_port);
    let passages: Vec<Passage> = hops.map(|(hop, _)| predicted.passage(StreamId(0), hop).unwrap()).collect();
    let alone = last_hop(&line("", ""), 0).unwrap();
    assert_eq!(passages.iter().map(|passage| passage.usual).collect::<Vec<_>>(), [alone.usual; 2]);
    assert!(passages.iter().all(|passage| passage.latest > alone.latest));
}

#[test]
fn a_stream_with_a_shorter_period_overtakes_none_on_the_same_way() {
    let slow = |name, size, offset| stream(name, size, offset).replace("'1ms'", "'2ms'");
    // The last is quick in the periods that it has to itself, but that puts it ahead of nobody in the others.
    let streams = [slow("long", 1500, "100us"), slow("held", 500, "112.16us"), stream("last", 300, "116.32us")];
    let plan = line("", &streams.concat());
    let [long, held, last] = [1, 2, 3].map(|stream| last_hop(&plan, stream).unwrap());
    assert_eq!(held.usual, long.usual + Nanos(12_160));
    assert_eq!(held.unhindered, held.usual);
    assert_eq!(last.fullest, held.usual + Nanos(4_160));
    assert_eq!(last.usual, Nanos(116_320 + 2 * (2_464 + 100 + 2_000)));
}
