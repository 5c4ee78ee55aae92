//! The catalogue of faults.

use super::FaultError;
use std::fmt;
use std::str::FromStr;

/// Where a kind of fault sits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    Port,
    /// Named by either of its ports.
    Link,
    Device,
    /// One stream, or all streams of a device.
    Talker,
    Pair,
}

/// What a fault's size measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    None,
    Time,
    SignedTime,
    Ppm,
    Share,
    Speed,
    Priority,
    Factor,
}

pub(crate) struct Info {
    pub name: &'static str,
    pub site: Site,
    pub unit: Unit,
    /// The true cause, then any that traffic alone cannot tell from it.
    pub classes: &'static [&'static str],
    pub summary: &'static str,
}

macro_rules! catalogue {
    ($($kind:ident $name:literal $site:ident $unit:ident $classes:tt $summary:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum FaultKind {
            $(#[doc = $summary] $kind,)*
        }

        impl FaultKind {
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            pub(crate) fn info(self) -> Info {
                match self {
                    $(Self::$kind => Info {
                        name: $name,
                        site: Site::$site,
                        unit: Unit::$unit,
                        classes: &$classes,
                        summary: $summary,
                    },)*
                }
            }
        }
    };
}

catalogue! {
    PreemptionOff "preemption-off" Link None ["PreemptionNotActive"] "A link does not preempt";
    GatesOff "tas-off" Port None ["TASNotActivated"] "All gates of a port stay open";
    WindowShort "window-short" Port Time ["GateWindowTooShort"] "The critical window lasts only SIZE";
    BaseTime "base-time" Port SignedTime ["GateBaseTimeWrong"] "A schedule starts SIZE late";
    BaseTimeUtc "base-time-utc" Port None ["GateBaseTimeWrong"] "A base time is in UTC, 37 s off";
    CycleMismatch "cycle-mismatch" Port Time ["GateCycleMismatch"] "A schedule's cycle lasts SIZE";
    GateNeverOpens "gate-never-opens" Port None ["GateNeverOpens"] "The critical gate stays shut";
    PriorityMap "priority-map" Port Priority ["PriorityMappingWrong"] "The critical priority goes to queue SIZE";
    BridgeDrift "bridge-drift" Device Ppm ["ClockNotSynchronized", "GateCycleMismatch"] "A bridge's clock runs SIZE fast";
    TalkerDrift "talker-drift" Device Ppm ["ClockNotSynchronized"] "A talker's clock runs SIZE fast";
    ClockStep "clock-step" Device SignedTime ["ClockStep"] "A clock jumps ahead by SIZE";
    TalkerLate "talker-late" Talker Time ["TalkerOffsetWrong"] "Frames are sent SIZE late";
    TalkerEarly "talker-early" Talker Time ["TalkerOffsetWrong"] "Frames are sent SIZE early";
    TalkerJitter "talker-jitter" Talker Time ["TalkerJitter"] "Frames are sent up to SIZE late, at random";
    TalkerStopped "talker-stopped" Talker None ["TalkerStopped"] "A talker stops sending";
    Babbling "babbling" Talker Factor ["BabblingTalker"] "A talker sends SIZE times as many frames";
    LaunchTimeMissed "launch-time-missed" Talker Share ["LaunchTimeMissed", "TalkerJitter"] "SIZE of the frames miss their launch time by far";
    Boundary "boundary" Port Share ["DomainBoundaryFaulty"] "A load of SIZE enters the domain with the critical priority";
    LinkSpeed "link-speed" Link Speed ["IncorrectLinkSpeed"] "A link runs at SIZE";
    LinkDown "link-down" Link None ["LinkDown"] "A link fails";
    LossyLink "lossy-link" Link Share ["LossyLink"] "A link loses SIZE of its frames";
    Duplication "duplication" Port Share ["FrameDuplication"] "A port sends SIZE of its frames twice";
    UnplannedSwitch "unplanned-switch" Link Time ["UnplannedDevice"] "A plain switch with a forwarding delay of SIZE sits in a link";
    SwappedCables "swapped-cables" Pair None ["WrongCabling"] "Two stations sit on each other's bridge port";
    MissingDevice "missing-device" Device None ["DeviceMissing", "LinkDown"] "A device is not there";
    VlanStripped "vlan-stripped" Port None ["VlanTagWrong"] "A port sends the critical frames untagged";
    VlanPriority "vlan-priority" Port Priority ["VlanTagWrong"] "A port tags the critical frames with priority SIZE";
    ShaperOff "shaper-off" Port None ["CreditShaperNotActive"] "A port has no credit-based shaper";
    Overload "overload" Device Share ["NetworkOverload"] "A station's best-effort traffic takes SIZE of a link";
    DeadRedundantPath "dead-redundant-path" Link None ["LinkDown"] "A link that only redundant streams use fails";
    EeeWake "eee-wake" Link Time ["EnergyEfficientEthernetActive"] "An idle link sleeps and takes SIZE to wake";
    PauseFrames "pause-frames" Port Time ["FlowControlActive"] "A port is told to pause for SIZE now and then";
    SegmentOverBudget "segment-over-budget" Link Time ["SegmentOverBudget"] "A foreign segment takes SIZE longer";
    SegmentSlotMissed "segment-slot-missed" Link Share ["SegmentSlotMissed"] "SIZE of the frames miss a foreign segment's slot";
    // From here on, the sweep draws them only on request.
    FramesTooLarge "frames-too-large" Talker Factor ["BabblingTalker"] "A talker's frames are SIZE times as long, up to the longest";
    TalkerPeriod "talker-period" Talker Share ["TalkerFault"] "A talker's periods are SIZE longer";
    BurstShort "burst-short" Talker None ["TalkerFault"] "Each burst of a stream lacks its last frame";
    UnplannedStream "unplanned-stream" Talker Factor ["BabblingTalker"] "SIZE long frames of no planned stream go ahead of a stream, with its priority";
    StreamBlocked "stream-blocked" Port None ["StreamNotForwarded"] "A port does not send one of its streams";
    VlanBlocked "vlan-blocked" Port None ["StreamNotForwarded"] "A port sends no tagged frames of streams";
    SlopeLow "slope-low" Port Share ["IdleSlopeTooLow"] "A credit-based shaper has SIZE of its idle slope";
    SlowBridge "slow-bridge" Device Time ["BridgeTooSlow"] "A bridge takes SIZE longer to forward";
    CutThroughOff "cut-through-off" Device None ["BridgeTooSlow"] "A cut-through bridge stores each frame";
    RingSwitchOver "ring-switch-over" Link Time ["LinkDown"] "A link of a ring fails, and after SIZE the traffic goes the other way";
    ClockNeverSet "clock-never-set" Device Ppm ["ClockNotSynchronized"] "A clock has run SIZE fast for minutes";
    StreamMetered "stream-metered" Port Share ["StreamNotForwarded"] "A meter drops SIZE of the frames of one stream of a port, evenly";
    WanderingDelay "wandering-delay" Port Time [] "A bridge's delay swells by SIZE and ebbs again; no rule covers it";
}

impl FaultKind {
    pub fn name(self) -> &'static str {
        self.info().name
    }

    /// One line, in which SIZE stands for the fault's size.
    pub fn summary(self) -> &'static str {
        self.info().summary
    }

    /// Whether it is a setting that many ports can have wrong alike.
    pub(crate) fn can_spread(self) -> bool {
        use FaultKind::*;
        matches!(self, PreemptionOff | GatesOff | WindowShort | BaseTime | BaseTimeUtc | CycleMismatch | PriorityMap)
    }

    /// How its place is written.
    pub fn place_form(self) -> &'static str {
        match self.info().site {
            Site::Port | Site::Link => "DEVICE:PORT",
            Site::Device => "DEVICE",
            Site::Talker => "STREAM or DEVICE",
            Site::Pair => "DEVICE+DEVICE",
        }
    }

    /// An example of how its size is written. `None`: it has no size.
    pub fn size_form(self) -> Option<&'static str> {
        match self.info().unit {
            Unit::None => None,
            Unit::Time | Unit::SignedTime => Some("20us"),
            Unit::Ppm => Some("40ppm"),
            Unit::Share => Some("5%"),
            Unit::Speed => Some("100Mbit/s"),
            Unit::Priority => Some("0"),
            Unit::Factor => Some("3"),
        }
    }
}

impl fmt::Display for FaultKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}

impl FromStr for FaultKind {
    type Err = FaultError;

    fn from_str(name: &str) -> Result<Self, FaultError> {
        let kinds = Self::ALL.iter().copied();
        kinds.clone().find(|kind| kind.name() == name).ok_or_else(|| {
            let nearest = kinds.max_by_key(|kind| (strsim::jaro_winkler(kind.name(), name) * 1e6) as u32);
            FaultError::UnknownKind { name: name.to_owned(), nearest: nearest.map_or("", Self::name) }
        })
    }
}
