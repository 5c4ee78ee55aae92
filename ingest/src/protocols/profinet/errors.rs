//! The four-byte PNIO status, in words.

use std::fmt;

const READ_WRITE_ERROR: u8 = 0x80;
const PROTOCOL_ERROR: u8 = 0x81;
const ABORT: u8 = 0xfd;

/// Error code, error decode, error code 1 and error code 2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Status(pub [u8; 4]);

/// The kinds of reason for which a station ends a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Abort {
    /// Somebody wanted it: a release, a new download, a deactivated device.
    Orderly,
    /// The partner's cyclic frames stayed away.
    Watchdog,
    /// The station's name or address was changed or reset, or could not be resolved.
    Renamed,
    LinkDown,
    Other,
}

impl Status {
    pub fn is_ok(self) -> bool {
        self.0 == [0; 4]
    }

    pub fn abort(self) -> Abort {
        match self.0 {
            [_, PROTOCOL_ERROR, ABORT, 2 | 13..=17 | 255] => Abort::Orderly,
            [_, PROTOCOL_ERROR, ABORT, 5 | 38] => Abort::Watchdog,
            [_, PROTOCOL_ERROR, ABORT, 19 | 31 | 32 | 37] => Abort::Renamed,
            [_, PROTOCOL_ERROR, ABORT, 27] => Abort::LinkDown,
            _ => Abort::Other,
        }
    }

    fn words(self) -> Option<String> {
        let [_, decode, code, detail] = self.0;
        let known = match (decode, code) {
            (READ_WRITE_ERROR, _) => record_error(code),
            (PROTOCOL_ERROR, 1..=7) => return Some(faulty_block(code, detail)),
            (PROTOCOL_ERROR, 8) => Some("a record is faulty"),
            (PROTOCOL_ERROR, 20..=25 | 40) => Some("a control block is faulty"),
            (PROTOCOL_ERROR, 50..=56) => Some("a block of the response is faulty"),
            (PROTOCOL_ERROR, 61) => pick(&["the device is in the wrong state", "the device lacks resources"], detail),
            (PROTOCOL_ERROR, 62) => {
                pick(&["the controller is in the wrong state", "the controller timed out", "no data was sent"], detail)
            }
            (PROTOCOL_ERROR, 63) => pick(&NAME_ERRORS, detail),
            (PROTOCOL_ERROR, 64) => pick(&CALL_ERRORS, detail),
            (PROTOCOL_ERROR, ABORT) if detail == 255 => Some("the application ended it"),
            (PROTOCOL_ERROR, ABORT) => pick(&ABORT_REASONS, detail.wrapping_sub(1)),
            (PROTOCOL_ERROR, 255) => Some("an error of the manufacturer's own"),
            _ => None,
        };
        known.map(str::to_owned)
    }
}

/// The words, then the code as manuals list it.
impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.words().unwrap_or_else(|| "an error with no standard meaning known here".to_owned());
        write!(out, "{words} (status {:#010x})", u32::from_be_bytes(self.0))
    }
}

fn pick(texts: &[&'static str], index: u8) -> Option<&'static str> {
    texts.get(usize::from(index)).copied()
}

fn faulty_block(block: u8, field: u8) -> String {
    let what = match (block, field) {
        (1, 4) => "the type of connection",
        (1, 5) => "the connection's identifier",
        (1, 9) => "the connection's properties",
        (1, 10) => "the activity timeout",
        (1, 12 | 13) => "the controller's station name",
        (1, _) => "the description of the connection",
        (2, 7) => "the real-time class",
        (2, 8) => "the length of the cyclic data",
        (2, 9) => "the frame ID",
        (2, 10) => "the send clock",
        (2, 11) => "the reduction ratio, and so the update time",
        (2, 12) => "the phase",
        (2, 14) => "the send offset",
        (2, 15 | 16) => "the watchdog time",
        (2, 17) => "the VLAN tag",
        (2, _) => "the layout of the cyclic data",
        (3, _) => "the list of expected modules",
        (4, _) => "the alarm channel",
        _ => "a block of the request",
    };
    format!("the device does not accept {what}")
}

fn record_error(code: u8) -> Option<&'static str> {
    Some(match code {
        0xa0 => "the record could not be read",
        0xa1 => "the record could not be written",
        0xa2 => "the module has failed",
        0xa7 | 0xc2 => "the device is busy",
        0xa8 => "the versions conflict",
        0xa9 => "the feature is not supported",
        0xb0 => "the device does not know the record's index",
        0xb1 => "the record has the wrong length",
        0xb2 => "the slot or subslot does not exist",
        0xb3 | 0xb9 => "the record has the wrong type",
        0xb4 => "the application process does not exist",
        0xb5 => "the device is in the wrong state",
        0xb6 => "access is denied",
        0xb7 => "a value is out of range",
        0xb8 => "a parameter is invalid",
        0xc3 => "a resource is not available",
        _ => return None,
    })
}

const NAME_ERRORS: [&str; 7] = [
    "DCP is not active",
    "DNS does not know the station name",
    "no device has the station name",
    "several devices have the station name",
    "the device has no station name",
    "the device has no IP address",
    "the address could not be set",
];

const CALL_ERRORS: [&str; 13] = [
    "the request has the wrong length",
    "the request holds unknown blocks",
    "the request lacks an input or output relation",
    "the request has the wrong number of alarm channels",
    "out of AR resources: the device has no connection free",
    "the device does not know the connection",
    "the connection is in the wrong state",
    "the device has no resources left for cyclic data or alarms",
    "the device is out of memory",
    "another controller owns the device's ports",
    "the redundant connections are in conflicting states",
    "the redundant connections have conflicting parameters",
    "ports were requested without their interface",
];

/// From error code 2 = 1.
const ABORT_REASONS: [&str; 40] = [
    "alarm sequence numbers got out of step",
    "the instance was closed",
    "out of memory",
    "the cyclic data could not be set up",
    "the watchdog expired",
    "the start-up timed out",
    "the alarm channel could not be opened",
    "an alarm could not be sent",
    "an alarm could not be acknowledged",
    "an alarm was too long",
    "an alarm was received in error",
    "a call to the partner failed",
    "the application asked for it",
    "a new connection replaced it",
    "it was released",
    "the device was deactivated",
    "the connection was removed",
    "the protocol was violated",
    "the station name could not be resolved",
    "binding to the partner failed",
    "the Connect call failed",
    "a Read call failed",
    "a Write call failed",
    "a Control call failed",
    "a module was pulled or plugged during start-up",
    "the application process was removed",
    "the link went down",
    "a multicast address could not be registered",
    "the device is not synchronised",
    "the topology is wrong",
    "the station name was changed",
    "the device was reset to factory settings",
    "a port or interface submodule holds up the companion connection",
    "the isochronous schedule is missing",
    "the device's ports or interface failed",
    "no port runs at the required speed and duplex",
    "the IP address was changed",
    "the watchdog of the redundant connection expired",
    "the ports of the redundant device could not be configured",
    "the device did not report ready in time",
];
