use super::*;
use crate::{Heading, Preemption, RedundancyTag, VlanTag};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::io::Write;
use tsndiag_model::{Nanos, Redundancy};

const ADDRESSES: [u8; 12] = [2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1];

/// A frame of this length without FCS, from what follows its addresses.
fn frame(rest: &[u8], length: usize) -> Vec<u8> {
    let mut bytes = [&ADDRESSES, rest].concat();
    bytes.resize(length, 0);
    bytes
}

fn plain(length: usize) -> Vec<u8> {
    frame(&[0x88, 0xb5], length)
}

fn with_fcs(frame: &[u8]) -> Vec<u8> {
    [frame, &crc32fast::hash(frame).to_le_bytes()].concat()
}

/// Record n is at n microseconds.
fn pcap(link_type: u32, snap: usize, records: &[Vec<u8>]) -> Vec<u8> {
    let mut file: Vec<u8> = [0xa1b2_c3d4, 0x0004_0002, 0, 0, snap as u32, link_type].map(u32::to_le_bytes).concat();
    for (micros, record) in (1..).zip(records) {
        let kept = &record[..record.len().min(snap)];
        file.extend([0, micros, kept.len() as u32, record.len() as u32].map(u32::to_le_bytes).concat());
        file.extend(kept);
    }
    file
}

/// Writes big-endian pcapng, where a reader is most likely to go wrong.
fn block(kind: u32, body: &[u8], options: &[(u16, &[u8])]) -> Vec<u8> {
    let padded = |bytes: &[u8]| [bytes, &[0; 3][..bytes.len().next_multiple_of(4) - bytes.len()]].concat();
    let mut body = padded(body);
    for (code, value) in options {
        body.extend([&code.to_be_bytes(), &(value.len() as u16).to_be_bytes(), &padded(value)[..]].concat());
    }
    let length = (body.len() as u32 + 12).to_be_bytes();
    [&kind.to_be_bytes(), &length, &body[..], &length].concat()
}

fn section() -> Vec<u8> {
    block(0x0a0d_0d0a, &[[0x1a, 0x2b, 0x3c, 0x4d, 0, 1, 0, 0], [0xff; 8]].concat(), &[])
}

fn interface(options: &[(u16, &[u8])]) -> Vec<u8> {
    block(1, &[0, 1, 0, 0, 0, 0, 0, 0], options)
}

fn packet(interface: u32, ticks: u32, data: &[u8], options: &[(u16, &[u8])]) -> Vec<u8> {
    let head = [interface, 0, ticks, data.len() as u32, data.len() as u32].map(u32::to_be_bytes).concat();
    block(6, &[&head, data].concat(), options)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn collect<T>(file: &[u8], pick: impl Fn(&Interface, &Frame<'_>) -> T) -> (Vec<T>, Summary) {
    let mut picked = Vec::new();
    let summary = read(file, |interface, frame| {
        picked.push(pick(interface, frame));
        ControlFlow::Continue(())
    });
    (picked, summary.unwrap())
}

fn samples() -> Vec<Vec<u8>> {
    let records = [plain(60), plain(200), plain(61)];
    let packets = records.iter().map(|record| packet(0, 1, record, &[(2, &[0, 0, 0, 1])]));
    let pcapng = [section(), interface(&[(2, b"mp1")])].into_iter().chain(packets).collect::<Vec<_>>().concat();
    let pcap = pcap(1, 1500, &records);
    vec![gzip(&pcap), zstd::encode_all(&pcapng[..], 1).unwrap(), pcap, pcapng]
}

#[test]
fn the_size_is_that_on_the_wire() {
    let size =
        |snap, record| collect(&pcap(1, snap, &[record]), |_, it| (it.size, it.payload.len(), it.truncated)).0[0];
    assert_eq!(size(1500, plain(100)), (104, 86, false));
    assert_eq!(size(1500, with_fcs(&plain(100))), (104, 86, false));
    assert_eq!(size(1500, plain(42)), (64, 28, false));
    assert_eq!(size(64, plain(1000)), (1004, 50, true));
}

#[test]
fn a_wrong_fcs_is_damage_only_from_a_sender_that_has_good_ones() {
    let (mut broken, mut own) = (with_fcs(&plain(80)), plain(80));
    broken[30] ^= 1;
    own[11] = 9;
    let (frames, _) = collect(&pcap(1, 1500, &[with_fcs(&plain(80)), broken, own]), |_, it| (it.size, it.damaged));
    assert_eq!(frames, [(84, false), (84, true), (84, false)]);
}

#[test]
fn tags_and_trailers_are_taken_off() {
    let tagged = frame(&[0x88, 0xa8, 0xc0, 100, 0x81, 0, 0, 7, 0xf1, 0xc1, 0, 0, 1, 2, 0x88, 0xb5], 80);
    let hsr = frame(&[0x89, 0x2f, 0x10, 52, 0, 9, 0x88, 0xb5], 66);
    let prp = [plain(60), vec![0, 5, 0xb0, 52, 0x88, 0xfb]].concat();
    let pick = |_: &Interface, it: &Frame<'_>| (it.vlan, it.ethertype, it.redundancy, it.payload.len());
    let tag = |kind, sequence, lane| Some(RedundancyTag { kind, sequence, lane });
    assert_eq!(
        collect(&pcap(1, 1500, &[tagged, hsr, prp]), pick).0,
        [
            (Some(VlanTag { id: 100, priority: 6 }), 0x88b5, tag(Redundancy::Frer, 258, 0), 52),
            (None, 0x88b5, tag(Redundancy::Hsr, 9, 1), 46),
            (None, 0x88b5, tag(Redundancy::Prp, 5, 1), 46),
        ]
    );
}

#[test]
fn pcapng_options_give_time_direction_names_and_drops() {
    let statistics = |drops: u64| block(5, &[0; 12], &[(5, &drops.to_be_bytes())]);
    let binary_ticks = || interface(&[(2, b"mp1"), (9, &[0x8a]), (14, &100_u64.to_be_bytes())]);
    let first =
        [section(), binary_ticks(), packet(0, 512, &plain(60), &[(2, &[0, 0, 0, 2])]), statistics(2), statistics(5)];
    let second =
        [section(), interface(&[]), binary_ticks(), packet(1, 1024, &plain(60), &[]), packet(0, 3, &plain(60), &[])];
    let (frames, summary) =
        collect(&[first.concat(), second.concat()].concat(), |at, it| (at.index, it.time.0, it.heading));
    let expected =
        [(0, 100_500_000_000, Heading::Outbound), (0, 101_000_000_000, Heading::Unknown), (1, 3_000, Heading::Unknown)];
    assert_eq!(frames, expected);
    let named = &summary.interfaces[0];
    assert_eq!((named.name.as_deref(), named.dropped, named.resolution), (Some("mp1"), 5, Nanos(976_562)));
}

/// The two mPackets of a frame that is preempted after 120 bytes.
fn pieces(sender: u8, length: usize) -> [Vec<u8>; 2] {
    let mut whole = plain(length);
    whole[11] = sender;
    let mcrc = (crc32fast::hash(&whole[..120]) ^ 0xffff).to_le_bytes();
    let start = [&[0x55; 7][..], &[0x4c], &whole[..120], &mcrc].concat();
    [start, [&[0x55; 6][..], &[0x52, 0xe6], &with_fcs(&whole)[120..]].concat()]
}

#[test]
fn preempted_frames_are_put_together_also_under_a_snap_length() {
    let [start, end] = pieces(1, 300);
    let express = [&[0x55; 7][..], &[0xd5], &with_fcs(&plain(60))].concat();
    for snap in [1500, 96] {
        let file = pcap(274, snap, &[end.clone(), start.clone(), express.clone(), end.clone()]);
        let (frames, summary) = collect(&file, |_, it| (it.number, it.time.0, it.size, it.preemption, it.damaged));
        let preempted = Preemption::Preemptable { fragments: 2 };
        assert_eq!(frames, [(3, 3_000, 64, Preemption::Express, false), (2, 2_000, 304, preempted, false)]);
        assert_eq!((summary.records, summary.unused[&Unused::StrayFragment]), (4, 1));
    }
}

#[test]
fn preempted_frames_of_both_directions_may_interleave() {
    // Both have the same frame count, so only the checksum tells their pieces apart.
    let ([start, end], [other_start, other_end]) = (pieces(1, 300), pieces(2, 400));
    let read = |records: &[&Vec<u8>]| {
        let records: Vec<_> = records.iter().map(|&record| record.clone()).collect();
        collect(&pcap(274, 1500, &records), |_, it| (it.size, it.damaged)).0
    };
    assert_eq!(read(&[&start, &other_start, &end, &other_end]), [(304, false), (404, false)]);
    assert_eq!(read(&[&start, &other_start, &other_end, &end]), [(404, false), (304, false)]);
    assert_eq!(read(&[&start, &start, &end]), [(124, true), (304, false)]);
}

#[test]
fn measuring_devices_give_their_own_time_and_port() {
    let pick = |at: &Interface, it: &Frame<'_>| (at.name.clone().unwrap(), it.time.0, it.size, it.damaged);
    let esl = |flags: u16, time: u64| {
        [&plain(60)[..], &[1, 1, 5, 0x10, 0, 0], &flags.to_le_bytes(), &time.to_le_bytes()].concat()
    };
    let (frames, _) = collect(&pcap(1, 1500, &[esl(0x80, 5_000), esl(0x1020, 5_040)]), pick);
    assert_eq!(frames, [("esl-1".into(), 1_000, 64, false), ("esl-2".into(), 1_040, 64, true)]);

    let netanalyzer = [&[0, 0x84, 64, 0][..], &with_fcs(&plain(60))].concat();
    assert_eq!(collect(&pcap(240, 1500, &[netanalyzer]), pick).0, [("netanalyzer-b".into(), 1_000, 64, false)]);

    let entry =
        |port: u8| [&[0, 0, 0, port][..], &77_u64.to_be_bytes(), &[0, 64, 0, 0], &with_fcs(&plain(60))].concat();
    let header = |counter: u8| frame(&[0x99, 0xfe, 0, 0x40, 0, counter, 3, 3, 0, 0x80, 0, 0, 0, 0x0f], 26);
    let (frames, summary) = collect(&pcap(1, 1500, &[[header(1), entry(1), entry(2)].concat(), header(4)]), pick);
    assert_eq!(frames, [("tecmp-40-1".into(), 77, 64, false), ("tecmp-40-2".into(), 77, 64, false)]);
    assert_eq!(summary.interfaces[1].dropped, 2);
}

#[test]
fn a_cooked_capture_has_a_sender_and_a_direction() {
    let record = [&[0, 4, 0, 1, 0, 6][..], &ADDRESSES[6..], &[0, 0, 0x88, 0xb5], &[0; 86]].concat();
    let (frames, _) = collect(&pcap(113, 1500, &[record]), |_, it| (it.src.0[5], it.ethertype, it.size, it.heading));
    assert_eq!(frames, [(1, 0x88b5, 104, Heading::Outbound)]);
}

#[test]
fn a_file_cut_at_any_byte_gives_what_it_holds_or_a_clear_error() {
    for file in samples() {
        assert!(sniff(&file).is_some());
        let (mut before, mut looks_whole) = (0, 0);
        for length in 0..=file.len() {
            let Ok(summary) = read(&file[..length], |_, _| ControlFlow::Continue(())) else {
                assert_eq!(before, 0, "an error after records were read, at {length}");
                continue;
            };
            assert!(summary.records >= before);
            assert!(summary.damage.iter().all(|damage| damage.fault == Fault::CutOff), "{summary:?}");
            looks_whole += usize::from(summary.damage.is_empty());
            before = summary.records;
        }
        assert_eq!(before, 3);
        // Only a cut between two records of a plain file cannot be noticed.
        assert!(looks_whole <= if Compression::of(&file).is_some() { 1 } else { 5 });
    }
}

#[test]
fn a_live_pipe_delivers_each_frame_before_more_is_read_and_can_be_left() {
    struct Blocks;
    impl Read for Blocks {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            panic!("a pipe would block here")
        }
    }
    let file = pcap(1, 1500, &[plain(60)]);
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(&file).and_then(|()| encoder.flush()).unwrap();
    for start in [&file, encoder.get_ref()] {
        let summary = read(start.as_slice().chain(Blocks), |_, _| ControlFlow::Break(())).unwrap();
        assert!(summary.damage.is_empty() && summary.records == 1);
    }
}

#[test]
fn limits_end_the_reading_with_their_name() {
    let fault = |file: &[u8]| collect(file, |_, _| ()).1.damage.remove(0).fault;
    let huge = [section(), [6, 0x7000_0000, 0].map(u32::to_be_bytes).concat()].concat();
    assert_eq!(fault(&huge), Fault::RecordTooLarge(0x7000_0000));
    assert_eq!(fault(&[section(), interface(&[]).repeat(limits::INTERFACES + 1)].concat()), Fault::TooManyInterfaces);
    assert!(matches!(fault(&[pcap(1, 1500, &[plain(60)]), vec![0; 64]].concat()), Fault::Malformed(_)));

    let packed = |bytes: &[u8]| zstd::encode_all(bytes, 1).unwrap();
    let bomb = [packed(&section()), packed(&block(99, &vec![0; 8 << 20], &[])).repeat(40)].concat();
    assert_eq!(fault(&bomb), Fault::ExpandsTooMuch);
}

/// Each record holds its index. Returns the file and the size of a record.
fn numbered(is_pcapng: bool, count: u16) -> (Vec<u8>, usize) {
    let records: Vec<_> = (0..count).map(|index| frame(&[[0x88, 0xb5], index.to_be_bytes()].concat(), 1000)).collect();
    if !is_pcapng {
        return (pcap(1, 1500, &records), 1016);
    }
    let packets = records.iter().map(|record| packet(0, 1, record, &[]));
    ([section(), interface(&[])].into_iter().chain(packets).flatten().collect(), 1032)
}

/// The first and the last index in each part.
fn parts(file: &[u8]) -> Vec<(u8, u8)> {
    let (frames, _) = collect(file, |at, it| (at.part, it.payload[1]));
    frames.chunk_by(|one, next| one.0 == next.0).map(|part| (part[0].1, part[part.len() - 1].1)).collect()
}

#[test]
fn reading_resumes_behind_damage_in_a_new_part() {
    for is_pcapng in [false, true] {
        let (file, record) = numbered(is_pcapng, 200);
        let start = |index: usize| file.len() - (200 - index) * record;
        // Of pcap, the records on both sides of the damage are not trusted.
        let margin = u8::from(!is_pcapng);
        for filling in [vec![0; 4096], vec![0xa5; 777], vec![0xff; 3]] {
            let damaged = [&file[..start(50)], &filling, &file[start(53) + 20..]].concat();
            assert_eq!(parts(&damaged), [(0, 49 - margin), (54 + margin, 199)]);
            assert_eq!(parts(&gzip(&damaged))[1..], [(54 + margin, 199)]);
            let damage = &collect(&damaged, |_, _| ()).1.damage[0];
            assert_eq!(
                (damage.offset, damage.resumed),
                (start(50) as u64, Some((start(51 + usize::from(margin)) + filling.len() - 20) as u64))
            );
        }
        // In pcap these bytes make up a record with a wild time, which reaches into the next.
        let near_the_end = [&file[..start(190)], &[0xa5; 9], &file[start(190)..]].concat();
        assert_eq!(parts(&near_the_end), [(0, 189), (190 + 2 * margin, 199)]);
    }
}

#[test]
fn a_capture_inside_a_frame_is_not_resumed_at() {
    for is_pcapng in [false, true] {
        let (file, record) = numbered(is_pcapng, 200);
        let start = |index: usize| file.len() - (200 - index) * record;
        let inner = &file[start(7)..start(27)];
        let damaged = [&file[..start(50)], &[0xa5; 30], inner, &[0xa5; 6], &file[start(60)..]].concat();
        assert_eq!(parts(&damaged)[1..], [(60 + u8::from(!is_pcapng), 199)]);
    }
}

#[test]
fn packets_are_not_given_the_interfaces_of_another_section() {
    let (file, _) = numbered(true, 100);
    assert_eq!(parts(&[&file[..], &[0xa5; 30], &file].concat()), [(0, 99), (0, 99)]);
    assert_eq!(parts(&[&file[..], &[0xa5; 30], &section(), &[0xa5; 30], &file[48..]].concat()), [(0, 99)]);
}

#[test]
fn resuming_ends_at_its_limit() {
    let (file, record) = numbered(false, 100);
    let again = [&[0xa5; 30], &file[file.len() - 100 * record..]].concat();
    let (_, summary) = collect(&[file, again.repeat(limits::HOLES + 3)].concat(), |_, _| ());
    assert_eq!((summary.records, summary.damage[limits::HOLES].resumed), (100 + 99 * limits::HOLES as u64, None));
}

#[test]
fn other_files_are_no_captures() {
    let error = |file: &[u8]| read(file, |_, _| ControlFlow::Continue(())).unwrap_err();
    assert_eq!(error(b""), CaptureError::Empty);
    assert_eq!(error(&gzip(b"a log file")), CaptureError::NotACapture);
    assert_eq!(sniff(&gzip(b"a log file")), None);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn damage_anywhere_never_panics(sample in 0..4_usize, changes in prop::collection::vec(any::<(u16, u8)>(), 1..6)) {
        let mut file = samples().swap_remove(sample);
        for (at, byte) in changes {
            let at = usize::from(at) % file.len();
            file[at] = byte;
        }
        if let Ok(summary) = read(&file[..], |_, _| ControlFlow::Continue(())) {
            prop_assert!(summary.interfaces.iter().map(|it| it.frames).sum::<u64>() <= summary.records);
        }
    }

    #[test]
    fn any_record_of_any_link_type_is_counted(
        link_type in prop::sample::select(vec![1, 113, 240, 241, 274, 276]),
        records in prop::collection::vec(
            prop::collection::vec(prop::sample::select(vec![0, 1, 4, 0x55, 0xd5, 0xe6, 0x61, 0x81]), 1..90),
            0..20,
        ),
    ) {
        let (sizes, summary) = collect(&pcap(link_type, 64, &records), |_, it| it.size);
        prop_assert_eq!(summary.records, records.len() as u64);
        prop_assert!(sizes.iter().all(|&size| size >= 64));
    }
}
