//! The classic pcap format: both byte orders, micro- and nanoseconds, and the modified format of old Linux.

use super::link::{Links, Record};
use super::window::Window;
use super::{Fault, Interface, Stop};
use crate::Heading;
use crate::octets::Octets;
use pcap_parser::{parse_pcap_frame, parse_pcap_frame_be, parse_pcap_frame_modified, parse_pcap_header};
use tsndiag_model::{Instant, Nanos};

const FILE_HEADER: usize = 24;
/// libpcap's largest snap length for Ethernet. Files whose header claims less than they hold are common.
const USUAL_RECORD: u32 = 256 << 10;
/// In the link type field: its top four bits give the length of the FCS, in 16-bit words.
const FCS_LENGTH_GIVEN: u32 = 1 << 26;

pub(super) fn starts(head: &[u8]) -> bool {
    matches!(head.le32(0), Some(0xa1b2_c3d4 | 0xa1b2_3c4d | 0xa1b2_cd34 | 0xd4c3_b2a1 | 0x4d3c_b2a1))
}

/// `cat a.pcap b.pcap` leaves a file header between two records. The version tells it from a timestamp.
fn starts_again(head: &[u8]) -> bool {
    starts(head) && matches!(head.array(4), Some([2, 0, 4, 0] | [0, 2, 0, 4]))
}

pub(super) fn read(window: &mut Window<'_>, links: &mut Links<'_>) -> Result<(), Stop> {
    while !window.at_end()? {
        read_file(window, links)?;
    }
    Ok(())
}

fn read_file(window: &mut Window<'_>, links: &mut Links<'_>) -> Result<(), Stop> {
    let (_, header) =
        parse_pcap_header(window.exactly(FILE_HEADER)?).map_err(|_| Fault::Malformed("unknown file header"))?;
    window.consume(FILE_HEADER);
    let tick = if header.is_nanosecond_precision() { Nanos(1) } else { Nanos::micros(1) };
    let link = header.network.0 as u32;
    let has_fcs = link & FCS_LENGTH_GIVEN != 0 && link >> 28 == 2;
    let interface = links.declare(Interface::new((link as u16).into(), tick), &[])?;
    let (big_endian, modified) = (header.is_bigendian(), header.is_modified_format());
    let header_size = if modified { 24 } else { 16 };

    while !window.at_end()? {
        let head = window.exactly(header_size)?;
        if starts_again(head) {
            break;
        }
        let captured = if big_endian { head.be32(8) } else { head.le32(8) }.unwrap_or(0);
        if captured > header.snaplen.max(USUAL_RECORD) {
            return Err(Fault::Malformed("a record is longer than the snap length").into());
        }
        if captured == 0 && head.iter().all(|&byte| byte == 0) {
            return Err(Fault::Malformed("zeros stand in place of a record").into());
        }
        let size = (captured as usize).saturating_add(header_size);
        let bytes = window.exactly(size)?;
        let parsed = match (modified, big_endian) {
            (true, _) => parse_pcap_frame_modified(bytes),
            (false, true) => parse_pcap_frame_be(bytes),
            (false, false) => parse_pcap_frame(bytes),
        };
        let (_, block) = parsed.map_err(|_| Fault::CutOff)?;
        let time = Instant(0) + Nanos::secs(block.ts_sec.into()) + tick * block.ts_usec.into();
        let (data, length) = (block.data, block.origlen.max(block.caplen));
        links.record(interface, Record { time, data, length, heading: Heading::Unknown, has_fcs, damaged: false })?;
        window.consume(size);
    }
    Ok(())
}
