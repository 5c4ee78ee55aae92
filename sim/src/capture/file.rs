//! Writes pcap and pcapng, little-endian.

use crate::TapSetup;
use std::io::{self, BufWriter, Write};
use tsndiag_model::Instant;

const LINKTYPE_ETHERNET: u32 = 1;
const LINKTYPE_ETHERNET_MPACKET: u32 = 274;
const NO_SNAP_LENGTH: u32 = 262_144;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    Pcap,
    Pcapng,
}

impl Container {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Pcap => "pcap",
            Self::Pcapng => "pcapng",
        }
    }
}

pub(crate) struct Record<'a> {
    pub time: Instant,
    /// Before the snap length cut `bytes`.
    pub length: u32,
    pub bytes: &'a [u8],
}

pub(crate) struct CaptureFile<W: Write> {
    out: BufWriter<W>,
    container: Container,
    /// For each interface, the nanoseconds in one count of its timestamps.
    ticks: Vec<u64>,
}

impl<W: Write> CaptureFile<W> {
    /// A pcap file takes exactly one interface.
    pub fn create<'a>(
        out: W,
        container: Container,
        interfaces: impl IntoIterator<Item = (&'a str, &'a TapSetup)>,
    ) -> io::Result<Self> {
        let mut file = Self { out: BufWriter::with_capacity(1 << 16, out), container, ticks: Vec::new() };
        if container == Container::Pcapng {
            file.words([0x0a0d_0d0a, 28, 0x1a2b_3c4d, 1, u32::MAX, u32::MAX, 28])?;
        }
        for (name, setup) in interfaces {
            let link_type = if setup.mpackets { LINKTYPE_ETHERNET_MPACKET } else { LINKTYPE_ETHERNET };
            let snap_length = setup.snap_length.unwrap_or(NO_SNAP_LENGTH);
            let fcs = setup.fcs && !setup.mpackets;
            let (magic, digits) = if setup.microseconds { (0xa1b2_c3d4, 6) } else { (0xa1b2_3c4d, 9) };
            file.ticks.push(10_u64.pow(9 - u32::from(digits)));
            match container {
                Container::Pcap => {
                    // The link type's top bits give the FCS's length in 16-bit words, and say that they do.
                    let fcs_bits = if fcs { 0x2400_0000 } else { 0 };
                    file.words([magic, 0x0004_0002, 0, 0, snap_length, link_type | fcs_bits])?;
                }
                Container::Pcapng => file.describe_interface(name, [link_type, snap_length], digits, fcs)?,
            }
        }
        Ok(file)
    }

    fn describe_interface(
        &mut self,
        name: &str,
        [link_type, snap_length]: [u32; 2],
        digits: u8,
        fcs: bool,
    ) -> io::Result<()> {
        const NAME: u16 = 2;
        const RESOLUTION: u16 = 9;
        const FCS_LENGTH: u16 = 13;
        let mut options = Vec::new();
        let mut option = |code: u16, value: &[u8]| {
            let value = &value[..value.len().min(u16::MAX.into())];
            options.extend([code.to_le_bytes(), (value.len() as u16).to_le_bytes()].as_flattened());
            options.extend(value);
            options.resize(options.len().next_multiple_of(4), 0);
        };
        option(NAME, name.as_bytes());
        option(RESOLUTION, &[digits]);
        if fcs {
            option(FCS_LENGTH, &[4]);
        }
        option(0, &[]);
        let length = 20 + options.len() as u32;
        self.words([1, length, link_type, snap_length])?;
        self.out.write_all(&options)?;
        self.words([length])
    }

    pub fn write(&mut self, interface: u32, record: Record<'_>) -> io::Result<()> {
        let (time, captured) = (self.counted(interface, record.time), record.bytes.len() as u32);
        if self.container == Container::Pcap {
            let second = self.counted(interface, Instant(1_000_000_000));
            self.words([(time / second) as u32, (time % second) as u32, captured, record.length])?;
            return self.out.write_all(record.bytes);
        }
        let padded = captured.next_multiple_of(4);
        self.words([6, 32 + padded, interface, (time >> 32) as u32, time as u32, captured, record.length])?;
        self.out.write_all(record.bytes)?;
        self.out.write_all(&[0; 3][..(padded - captured) as usize])?;
        self.words([32 + padded])
    }

    /// Writes an interface statistics block. A pcap file has no place for it.
    pub fn report_drops(&mut self, interface: u32, time: Instant, drops: u64) -> io::Result<()> {
        const INTERFACE_DROPS: u32 = 5;
        if self.container == Container::Pcap || drops == 0 {
            return Ok(());
        }
        let time = self.counted(interface, time);
        let option = INTERFACE_DROPS | 8 << 16;
        self.words([
            5,
            40,
            interface,
            (time >> 32) as u32,
            time as u32,
            option,
            drops as u32,
            (drops >> 32) as u32,
            0,
            40,
        ])
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn counted(&self, interface: u32, time: Instant) -> u64 {
        time.0.max(0) as u64 / self.ticks.get(interface as usize).unwrap_or(&1)
    }

    fn words<const N: usize>(&mut self, words: [u32; N]) -> io::Result<()> {
        self.out.write_all(words.map(u32::to_le_bytes).as_flattened())
    }
}
