use super::*;
use crate::Udp;
use proptest::prelude::*;

const CLOCK: ClockId = ClockId([2, 0, 0, 0xff, 0xfe, 0, 0, 7]);

fn message(kind: u8, flags: [u8; 2], body: &[&[u8]]) -> Vec<u8> {
    let body = body.concat();
    let length = (HEADER + body.len()) as u16;
    let correction = (1500i64 << 16).to_be_bytes();
    let head: [&[u8]; 8] =
        [&[0x10 | kind, 0x12], &length.to_be_bytes(), &[5, 0], &flags, &correction, &[0; 4], &CLOCK.0, &[0, 2]];
    [&head.concat()[..], &[0x01, 0x02, 0, 0xfd], &body].concat()
}

fn parsed(bytes: &[u8]) -> Message<'_> {
    Message::parse(bytes, Transport::Ethernet).unwrap()
}

#[test]
fn a_follow_up_gives_the_time_of_its_sync_and_the_rate() {
    let tlv = [&[0, 3, 0, 28, 0x00, 0x80, 0xc2, 0, 0, 1][..], &(-219_902_326i32).to_be_bytes(), &[0; 18]].concat();
    let bytes = message(8, [0, 0], &[&[0, 0, 0, 0, 0, 9, 0, 0, 0, 20], &tlv]);
    let follow_up = parsed(&bytes);
    assert_eq!((follow_up.kind(), follow_up.transport_specific(), follow_up.domain()), (Kind::FollowUp, 1, 5));
    assert_eq!((follow_up.source().to_string().as_str(), follow_up.sequence()), ("020000.fffe.000007-2", 258));
    assert_eq!(follow_up.interval(), Some(Nanos::millis(125)));
    assert_eq!(follow_up.sync_time(), Some(Instant(9_000_001_520)));
    assert_eq!(follow_up.follow_up_info().unwrap().rate_offset_ppm().round(), -100.0);
}

#[test]
fn only_a_one_step_sync_carries_its_own_time() {
    let body: &[u8] = &[0, 0, 0, 0, 0, 1, 0, 0, 0, 0];
    assert_eq!(parsed(&message(0, [0, 0], &[body])).sync_time(), Some(Instant(1_000_001_500)));
    assert_eq!(parsed(&message(0, [2, 0], &[body])).sync_time(), None);
}

#[test]
fn an_announce_names_its_grandmaster_and_path() {
    let quality = [0, 37, 0, 246, 248, 0xfe, 0xff, 0xff, 247];
    let bytes = message(11, [0, 0x08], &[&[0; 10], &quality, &CLOCK.0, &[0, 1, 0xa0], &[0, 8, 0, 8], &CLOCK.0]);
    let announce = parsed(&bytes).announce().unwrap();
    assert_eq!((announce.grandmaster.priority1, announce.grandmaster.priority2), (246, 247));
    assert_eq!((announce.grandmaster.identity, announce.steps_removed, announce.utc_offset), (CLOCK, 1, 37));
    assert!(announce.ptp_timescale && !announce.utc_offset_valid);
    assert_eq!(parsed(&bytes).path_trace().collect::<Vec<_>>(), [CLOCK]);
    assert_eq!(parsed(&bytes[..50]).announce(), None);
}

#[test]
fn signalling_asks_for_intervals() {
    let bytes = message(12, [0, 0], &[&[0xff; 10], &[0, 3, 0, 12, 0x00, 0x80, 0xc2, 0, 0, 2, 127, 0xfb, 126, 3, 0, 0]]);
    assert_eq!(parsed(&bytes).interval_request(), Some(IntervalRequest { peer_delay: 127, sync: -5, announce: 126 }));
}

#[test]
fn messages_are_found_in_udp_but_not_in_version_1() {
    let mut bytes = message(0, [0, 0], &[&[0; 10]]);
    let transport = |payload: &[u8], dst_port| {
        let ip = "ff0e::181".parse().unwrap();
        let udp = Udp { src_ip: ip, dst_ip: ip, src_port: 319, dst_port, payload };
        Message::of(&Frame { udp: Some(udp), ..Frame::default() }).map(|message| message.transport())
    };
    assert_eq!((transport(&bytes, 319), transport(&bytes, 123)), (Some(Transport::UdpV6), None));
    bytes[1] = 1;
    assert_eq!(transport(&bytes, 319), None);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn no_bytes_make_a_view_panic(mut bytes in prop::collection::vec(any::<u8>(), 2..120)) {
        bytes[1] = 2;
        if let Some(m) = Message::parse(&bytes, Transport::Ethernet) {
            let _ = (m.sync_time(), m.requester(), m.announce(), m.interval(), m.follow_up_info(), m.interval_request());
            prop_assert!(m.path_trace().count() <= bytes.len() / 8);
        }
    }

    #[test]
    fn identities_read_back_as_written(clock: [u8; 8], port: u16) {
        let identity = PortIdentity { clock: ClockId(clock), port };
        prop_assert_eq!(identity.to_string().parse(), Ok(identity));
    }
}
