//! Targets whose input is a capture or one frame.

use crate::network::{PLAN, diagnose};
use std::hint::black_box;
use std::ops::ControlFlow;
use tsndiag::Analysis;
use tsndiag_ingest::lldp::Lldp;
use tsndiag_ingest::protocols::profinet::{DataStatus, alarm, dcp, rpc};
use tsndiag_ingest::protocols::{goose, mrp};
use tsndiag_ingest::{Frame, capture, ptp};
use tsndiag_model::Instant;

pub fn capture(input: &[u8]) {
    let mut frames = 0;
    let summary = capture::read(input, |_, frame| {
        frames += 1;
        assert!(frame.payload.len() < frame.size as usize);
        ControlFlow::Continue(())
    });
    if let Ok(summary) = summary {
        assert_eq!(summary.interfaces.iter().map(|interface| interface.frames).sum::<u64>(), frames);
        black_box(summary.notes());
    }
}

/// A capture with everything behind it, with a plan and without.
pub fn analysis(input: &[u8]) {
    if capture::sniff(input).is_some() {
        let analysis = Analysis::new().input_bytes("mp2.pcapng", input);
        diagnose(analysis.clone().parsed_plan(PLAN.clone()));
        diagnose(analysis);
    }
}

fn frame(input: &[u8]) -> Option<Frame<'_>> {
    capture::decode(1, Instant(0), input)
}

pub fn protocols(input: &[u8]) {
    let Some(frame) = frame(input) else { return };
    black_box(frame.flow.map(|flow| ((flow.protocol.label)(flow.id), (flow.protocol.filter)(flow.id))));
    assert!(frame.counter.is_none_or(|counter| u64::from(counter.value) < counter.modulus));
    black_box((DataStatus::of(&frame), alarm::Alarm::of(&frame), dcp::Message::of(&frame), rpc::Call::of(&frame)));
    black_box((mrp::Message::of(&frame), goose::Message::parse(&frame)));
}

pub fn ptp(input: &[u8]) {
    let Some(it) = frame(input).and_then(|frame| ptp::Message::of(&frame)) else { return };
    black_box((it.kind(), it.domain(), it.two_step(), it.unicast(), it.correction(), it.source(), it.sequence()));
    black_box((it.interval(), it.timestamp(), it.sync_time(), it.requester(), it.announce(), it.interval_request()));
    black_box((it.path_trace().count(), it.follow_up_info().map(|info| info.rate_offset_ppm())));
    assert!(it.tlvs().map(|(_, value)| value.len()).sum::<usize>() < input.len());
}

pub fn lldp(input: &[u8]) {
    let Some(it) = Lldp::parse(input) else { return };
    black_box((it.chassis.mac(), it.port.name(), it.system_name(), it.system_description(), it.port_description()));
    black_box((it.station_name(), it.is_bridge(), it.phy().map(|phy| (phy.speed(), phy.is_half_duplex()))));
    black_box((it.preempts(), it.is_profinet(), it.interface_mac()));
}

/// Chassis, port, time to live, system name, and one TLV each of IEEE 802.3 and PROFINET.
pub fn lldp_seeds() -> Vec<Vec<u8>> {
    let mandatory = b"\x02\x07\x04\x02\0\0\0\0\x01\x04\x03\x05p1\x06\x02\0\x78";
    vec![[&mandatory[..], b"\x0a\x03sw1\xfe\x06\0\x12\x0f\x07\0\x07\xfe\x08\0\x0e\xcf\x02\0\0\0\0\0\0"].concat()]
}
